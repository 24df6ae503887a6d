"""The problem for any model: counts over the elements of one of its subscripted variables."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import inf
from operator import attrgetter

import numpy as np
import pandas as pd

from bmiflow.calibration.bootstrap import resample
from bmiflow.calibration.job import Job
from bmiflow.calibration.likelihood import Counts, kolmogorov_smirnov
from bmiflow.calibration.problem import Problem
from bmiflow.calibration.study import Study
from bmiflow.data.count_table import counts_in
from bmiflow.data.errors import InputError


def count_problems(study: Study) -> Iterator[Problem]:
    model, settings = study.model, study.settings
    variable = model.variable(str(settings.observe))
    if len(variable.columns) < 2:
        cure = "Observe a variable with subscripts, whose elements are the classes counted."
        raise InputError(
            f"'{variable.name}' has no classes", cure, model.path, f"line {variable.line}"
        )
    if "data" not in study.sources:
        raise InputError("--observe needs counts", "Give --data, with columns year, class, count.")
    if not study.parameters:
        raise InputError("--observe needs parameters", "Name them in a .voc file, or with --fit.")
    inputs = {
        name: value for name, value in study.constants.items() if name not in study.parameters
    }
    start = float(inputs.get("INITIAL TIME", model.value("INITIAL TIME")))
    groups = counts_in(study.table, variable.name, _elements(variable.columns))
    for group, counts in study.chosen(groups).items():
        counts = counts.loc[: inf if settings.through is None else settings.through]
        if counts.empty:
            raise study.table.error(
                f"has nothing through {settings.through:g}", "Give a later year."
            )
        if counts.index[0] < start:
            problem = f"has counts for {counts.index[0]:g}, before the model starts in {start:g}"
            raise study.table.error(problem, "Remove them, or make INITIAL TIME earlier.")
        yield Problem(
            group,
            model,
            inputs,
            tuple(study.parameters.values()),
            variable.name,
            counts.index.to_numpy(),
            Counts(list(counts.to_numpy())),
            _as_shares,
        )


def count_job(problem: Problem) -> Job:
    tables, resampled = partial(_tables, problem), partial(_resampled, problem)
    return Job(problem, attrgetter("probabilities"), tables, resampled)


def _resampled(problem: Problem, random: np.random.Generator) -> Problem:
    return replace(problem, counts=Counts([resample(s, random) for s in problem.counts.surveys]))


def _tables(problem: Problem, estimates: np.ndarray, limits: np.ndarray) -> dict[str, pd.DataFrame]:
    counts, elements = problem.counts, _elements(problem.model.variable(problem.observed).columns)
    fitted, lower, upper = limits.clip(0, 1)
    by_year = fitted.reshape(len(problem.times), -1)
    tests = np.array(list(map(kolmogorov_smirnov, counts.surveys, by_year)))
    summary = {
        "year": problem.times,
        "n": [survey.sum() for survey in counts.surveys],
        "deviance": np.square(counts.residuals(fitted)).reshape(by_year.shape).sum(axis=1),
        "ks_statistic": tests[:, 0],
        "ks_critical": tests[:, 1],
    }
    distribution = {
        "year": np.repeat(problem.times, len(elements)),
        "class": elements * len(problem.times),
        "percent_observed": 100 * counts.observed / counts.sizes,
        "percent_fitted": 100 * fitted,
        "lower": 100 * lower,
        "upper": 100 * upper,
    }
    return {"summary": pd.DataFrame(summary), "distribution": pd.DataFrame(distribution)}


def _elements(columns: tuple[str, ...]) -> list[str]:
    return [column.removesuffix("]").rpartition("[")[2] for column in columns]


def _as_shares(amounts: np.ndarray) -> np.ndarray:
    amounts = np.maximum(amounts, 0.0)
    return (amounts / amounts.sum(axis=-1, keepdims=True)).reshape(len(amounts), -1)
