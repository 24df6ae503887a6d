"""Rival structures: each refitted to the run's data, and scored by likelihood and by back-test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bmiflow.calibration.adults import adult_problem, fitted_groups
from bmiflow.calibration.delta import Delta
from bmiflow.calibration.fit import solve
from bmiflow.calibration.run import Run
from bmiflow.calibration.study import Study
from bmiflow.data.errors import InputError, notify
from bmiflow.data.progress import Progress
from bmiflow.data.workers import Workers
from bmiflow.experiments.backtest import backtest_group
from bmiflow.experiments.futures import future_of
from bmiflow.experiments.rules import rules_of
from bmiflow.experiments.scenarios.settings import BASELINE, Rival, ScenarioFile
from bmiflow.experiments.scenarios.values import key_of


def rival_studies(run: Run, file: ScenarioFile, groups: Sequence[str]) -> dict[str, Study]:
    """The run's study, changed as each rival says, after checking that it sees the same data."""
    surveys, studies = fitted_groups(run.study), {}
    for name, rival in file.rivals.items():
        with file.at(f"rival.{name}"):
            studies[name] = study = _study(run.study, rival, file)
            for group in groups:
                own, usual = (adult_problem(s, surveys[group])[1] for s in (study, run.study))
                if [len(wave.counts) for wave in own] != [len(wave.counts) for wave in usual]:
                    problem = "its classes span other BMIs, so likelihoods cannot be compared"
                    raise InputError(problem, "Keep the run's first 'lower edge' and 'top edge'.")
    return studies


def rival_table(
    run: Run,
    studies: dict[str, Study],
    groups: Sequence[str],
    pool: Workers,
    *,
    to: float,
    rule: str | None,
    progress: Progress,
) -> pd.DataFrame:
    jobs = [(name, s, g) for name, s in {BASELINE: run.study, **studies}.items() for g in groups]
    table = pd.DataFrame(
        pool.map(partial(_scored, run, to, rule), jobs, progress, "Fitting rivals")
    )
    best = table.groupby("group").aic.transform("min")
    table.insert(table.columns.get_loc("aic") + 1, "aic_above_best", table.aic - best)
    return table


def _study(study: Study, rival: Rival, file: ScenarioFile) -> Study:
    """What the rival holds is no longer fitted, and what it fits is no longer held."""
    old, named = study.settings, set(map(key_of, [*rival.constants, *rival.parameters]))
    named |= {"smooth flows"} if rival.flows else set()
    changed = rival.model_dump(include={"flows", "split"}, exclude_none=True)
    if "smooth flows" in named:
        changed["flows"] = rival.flows
    for key in ("constants", "parameters"):
        kept = {name: v for name, v in getattr(old, key).items() if key_of(name) not in named}
        changed[key] = kept | getattr(rival, key)
    files = rival.model_dump(include={"model", "changes", "voc"}, exclude_none=True)
    sources = {**study.sources, **{role: file.path(name) for role, name in files.items()}}
    return replace(study, settings=old.model_copy(update=changed), sources=sources, file="")


def _scored(run: Run, to: float, rule: str | None, job: tuple[str, Study, str]) -> dict:
    name, study, group = job
    surveys = fitted_groups(study)[group]
    problem, _ = adult_problem(study, surveys)
    fit = run.fits[group] if name == BASELINE else solve(problem, study.settings.starts)[0]
    if not fit.converged:
        notify(f"The fit of {name} to {group} has not converged, so its likelihood may be too low.")
    row = {
        "model": name,
        "group": group,
        "parameters": len(fit.estimates),
        "log_likelihood": fit.log_likelihood,
        "deviance": fit.deviance,
        "dispersion": fit.dispersion,
        "aic": 2 * len(fit.estimates) - 2 * fit.log_likelihood,
    }
    try:
        rules = rules_of(study.model)
    except InputError as error:
        notify(f"The rival {name} is not back-tested: it {error.problem}.")
        return row
    rule, scores = backtest_group(study, surveys, rule if rule in rules else None)
    errors = (scores.forecast - scores.observed)[scores.chosen]
    estimates = np.array([fit.estimates[p.name] for p in problem.parameters])
    future = future_of(Delta(problem, estimates), surveys, rule, errors=False)
    year = future.years(to)[-1:]
    return row | {
        "backtest_error": errors.abs().mean(),
        "backtest_bias": errors.mean(),
        "backtest_forecasts": len(errors),
        "rule": rule,
        "year": int(year[0]),
        "obesity": future.central(["obesity"], year)["obesity"][0],
    }
