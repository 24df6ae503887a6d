"""What a fit of the adult model says about one group, as tables with 95% intervals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bmiflow.calibration.adults import adult_problem, survey_shares
from bmiflow.calibration.bootstrap import resample
from bmiflow.calibration.delta import Results
from bmiflow.calibration.job import Job
from bmiflow.calibration.likelihood import kolmogorov_smirnov
from bmiflow.calibration.problem import Batch, Problem
from bmiflow.calibration.study import Study
from bmiflow.data.classes import Group, Wave
from bmiflow.data.errors import notify
from bmiflow.data.labels import range_label
from bmiflow.models.adults.classes import TOTALS, class_edges

_COLUMNS = ("mean_bmi", "obesity_fitted", "energy_gap_kcal", "maintenance_gap_kcal")


def adult_job(study: Study, group: Group) -> Job:
    problem, waves = adult_problem(study, group)
    years = np.array([wave.year for wave in waves])
    times = np.union1d(years, np.arange(np.ceil(years[0]), years[-1]))
    surveyed = np.searchsorted(times, years)
    totals = np.arange(len(TOTALS) * len(times)).reshape(len(TOTALS), -1)
    observed = [wave.percent_from(study.obesity_threshold) for wave in group.adults]
    return Job(
        problem,
        partial(_results, times, surveyed),
        partial(_tables, problem, observed, waves, times, surveyed),
        partial(_resampled, study, group),
        [(cells, surveyed) for cells in totals[-2:]],  # the two gaps
    )


def _results(times: np.ndarray, surveyed: np.ndarray, problem: Problem) -> Results:
    """Each of the totals at all times, then each class's gap at each survey."""
    simulate = problem.model.simulator([*TOTALS, "energy gap"], times, problem.inputs)

    def results(changes: Batch) -> np.ndarray:
        found = simulate(changes)
        by_class = found["energy gap"][:, surveyed]
        return np.hstack([*(found[name] for name in TOTALS), by_class.reshape(len(by_class), -1)])

    return results


def _resampled(study: Study, group: Group, random: np.random.Generator) -> Problem:
    adults, entrants = (
        tuple(replace(wave, counts=resample(wave.counts, random)) for wave in waves)
        for waves in (group.adults, group.entrants)
    )
    return adult_problem(study, replace(group, adults=adults, entrants=entrants))[0]


def _tables(
    problem: Problem,
    observed: Sequence[float],
    waves: Sequence[Wave],
    times: np.ndarray,
    surveyed: np.ndarray,
    estimates: np.ndarray,
    limits: np.ndarray,
) -> dict[str, pd.DataFrame]:
    edges = class_edges(problem.model, problem.inputs)
    *totals, gaps = np.split(limits, len(times) * np.arange(1, len(TOTALS) + 1), axis=1)
    trend = pd.DataFrame({"year": times})
    for column, (middle, lower, upper) in zip(_COLUMNS, totals, strict=True):
        stem = column.removesuffix("_kcal")
        trend = trend.assign(**{column: middle, f"{stem}_lower": lower, f"{stem}_upper": upper})
    checks = [name for name in ["share held back"] if name in problem.model]
    simulate = problem.model.simulator(["share", *checks], times, problem.inputs)
    fitted = simulate(problem.changes(estimates[None]))
    if checks and (held := fitted[checks[0]].max()) > 0.01:
        notify(
            f"{problem.group}: the time step slows the moves of up to {held:.0%} of people. "
            "Halve TIME STEP in the model."
        )
    shares = fitted["share"][:, surveyed]
    cells = survey_shares(edges, waves, shares)[0]
    expected = np.split(cells, np.cumsum([len(wave.counts) for wave in waves])[:-1])
    return {
        "summary": _summary(trend.iloc[surveyed], observed, waves, expected),
        "trend": trend,
        "energy_gap": _by_class(times[surveyed], edges, gaps, shares[0]),
        "distribution": pd.concat(map(_distribution, waves, expected)),
    }


def _summary(
    trend: pd.DataFrame,
    observed: Sequence[float],
    waves: Sequence[Wave],
    expected: Sequence[np.ndarray],
) -> pd.DataFrame:
    tests = np.array(
        [kolmogorov_smirnov(w.counts, p) for w, p in zip(waves, expected, strict=True)]
    )
    table = trend.assign(
        obesity_observed=observed,
        ks_statistic=tests[:, 0],
        ks_critical=tests[:, 1],
        n=[wave.n for wave in waves],
    )
    first = ["year", "mean_bmi", "obesity_observed", *_COLUMNS[1:], "ks_statistic", "ks_critical"]
    return table[[*first, "n", *trend.columns.drop(["year", *_COLUMNS])]]


def _by_class(
    years: np.ndarray, edges: np.ndarray, gaps: np.ndarray, shares: np.ndarray
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "year": np.repeat(years, len(edges) - 1),
            "class": list(map(range_label, edges[:-1], edges[1:])) * len(years),
            "bmi_from": np.tile(edges[:-1], len(years)),
            "bmi_to": np.tile(edges[1:], len(years)),
            "energy_gap_kcal": gaps[0],
            "lower": gaps[1],
            "upper": gaps[2],
            "percent": 100 * shares.ravel(),
        }
    )


def _distribution(wave: Wave, expected: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "year": wave.year,
            "bmi_from": [np.nan, *wave.edges],
            "bmi_to": [*wave.edges, np.nan],
            "percent_observed": 100 * wave.shares,
            "percent_fitted": 100 * expected,
        }
    )
