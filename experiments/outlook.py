"""Each group's back-test, and the draws of its future that follow from it."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bmiflow.agents.adults.edits import find_edits, quoted
from bmiflow.calibration.adults import adult_problem, fitted_groups
from bmiflow.calibration.delta import Delta
from bmiflow.calibration.run import Run
from bmiflow.data.classes import Group
from bmiflow.data.errors import InputError, notify, suggest
from bmiflow.data.progress import Progress, silent
from bmiflow.data.workers import Workers
from bmiflow.experiments.backtest import backtest_group
from bmiflow.experiments.evidence import spread_quantiles
from bmiflow.experiments.futures import WANDERING, Future, future_of
from bmiflow.experiments.rules import LEVEL_OFF, SHIFT, check_rule, without_own_future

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
    groups: str | Sequence[str] | None = None,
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
    check_seed(seed)
    names = chosen_groups(run, groups)
    stored_fit(run, names[0])  # this reads the run's files, which a cluster's workers may not have
    one = partial(outlook, run, rule=rule, draws=draws, seed=seed)
    return pool.map(one, names, progress, "Back-testing")


def outlook(
    run: Run, group: str, *, rule: str | None = None, draws: int = DRAWS, seed: int = 0
) -> Outlook:
    """It depends on no other group, nor on how far it will be run."""
    delta, surveys = stored_fit(run, group)
    neutral = without_own_future(run.model, run.study.constants)  # it says nothing of past years
    rule, scores = backtest_group(run.study, surveys, rule, neutral)
    if rule == LEVEL_OFF and (edits := find_edits(run.model, run.params(group)).names):
        notify(
            f"The rule {rule} holds obesity steady, so it offsets whatever {quoted(edits)} would "
            "do after the last survey. To see that, use another rule."
        )
    if scores.empty:
        notify(f"{group} has too few surveys for a back-test, so its forecast is untested.")
    random = np.random.default_rng([seed, zlib.crc32(group.encode())])
    levels = np.repeat(random.random(draws), 2)[:draws]
    future = future_of(delta, surveys, rule)
    _check_that_it_shifts(future)
    spread = float(spread_quantiles(scores, np.array(0.5)))
    drawn = future.drawn(spread_quantiles(scores, levels), random)
    return Outlook(group, rule, spread, scores, drawn)


def stored_fit(run: Run, group: str) -> tuple[Delta, Group]:
    """The group's problem at the run's estimates, and the surveys behind it."""
    surveys, estimates = fitted_groups(run.study).get(group), run.fits[group].estimates
    if surveys is not None:
        problem, _ = adult_problem(run.study, surveys)
        if {p.name for p in problem.parameters} == set(estimates):
            values = np.array([estimates[p.name] for p in problem.parameters])
            return Delta(problem, values), surveys
    reason = f"has a fit of {group} that its model and data no longer match"
    raise InputError(reason, "Run `bmiflow calibrate` again.", run.folder or "the run")


def chosen_groups(run: Run, names: str | Sequence[str] | None) -> list[str]:
    """The run's own spelling of these groups, or all of its groups."""
    known = {name.casefold(): name for name in run.groups}
    wanted = [names] if isinstance(names, str) else list(names or run.groups)
    for name in wanted:
        if name.casefold() not in known:
            raise InputError(f"the run has no group '{name}'", suggest(name, run.groups))
    return list(dict.fromkeys(known[name.casefold()] for name in wanted))


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"{seed} cannot be a seed", "Give a whole number, 0 or more.")


def _check_that_it_shifts(future: Future) -> None:
    ahead = np.array([future.last_survey + 10])
    obesity = future.shifted(["obesity"], ahead, WANDERING[:2])["obesity"]
    if not np.isfinite(obesity).all():
        cure = "Run `bmiflow check` on it, with a later FINAL TIME."
        raise InputError("gives no finite obesity after the last survey", cure, future.model.path)
    if not np.ptp(obesity):
        problem = f"'{SHIFT}' does not move obesity, so an interval cannot allow for the future gap"
        raise InputError(problem, "Add it to the gap after the last survey.", future.model.path)
