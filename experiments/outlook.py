"""Each group's back-test, and the draws of its future that follow from it."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bmiflow.calibration.adults import adult_problem, fitted_groups
from bmiflow.calibration.delta import Delta
from bmiflow.calibration.run import Run
from bmiflow.data.errors import InputError
from bmiflow.data.progress import Progress, silent
from bmiflow.data.workers import Workers
from bmiflow.experiments.backtest import backtest_group
from bmiflow.experiments.evidence import spread_quantiles
from bmiflow.experiments.futures import Future, future_of
from bmiflow.experiments.rules import check_rule

DRAWS, MAX_DRAWS = 1000, 100_000


@dataclass(frozen=True, eq=False)
class Outlook:
    """`spread_kcal` is the median standard deviation of the future gap about the rule's."""

    group: str
    rule: str
    spread_kcal: float
    backtest: pd.DataFrame
    future: Future


def outlooks(
    run: Run,
    pool: Workers,
    *,
    groups: Sequence[str] | None = None,
    rule: str | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    progress: Progress = silent,
) -> list[Outlook]:
    run.require_adults("a forecast")
    if rule is not None:
        check_rule(rule, run.model)
    if not 2 <= draws <= MAX_DRAWS:
        raise InputError(f"cannot make {draws} draws", f"Give 2 to {MAX_DRAWS:,}.")
    if seed < 0:
        raise InputError(f"the seed {seed} is negative", "Give 0 or more.")
    one = partial(outlook, run, rule=rule, draws=draws, seed=seed)
    return pool.map(one, groups or run.groups, progress, "Back-testing")


def outlook(
    run: Run, group: str, *, rule: str | None = None, draws: int = DRAWS, seed: int = 0
) -> Outlook:
    """It depends on no other group, nor on how far it will be run."""
    surveys = fitted_groups(run.study)[group]
    rule, scores = backtest_group(run.study, surveys, rule)
    problem, _ = adult_problem(run.study, surveys)
    estimates = np.array([run.fits[group].estimates[p.name] for p in problem.parameters])
    random = np.random.default_rng([seed, zlib.crc32(group.encode())])
    levels = np.repeat(random.random(draws), 2)[:draws]
    future = future_of(Delta(problem, estimates), surveys, rule)
    spread = float(spread_quantiles(scores, np.array(0.5)))
    drawn = future.drawn(spread_quantiles(scores, levels), random)
    return Outlook(group, rule, spread, scores, drawn)
