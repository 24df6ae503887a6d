"""Solving backwards: the change of intake that brings obesity to a target by a given year."""

from functools import cache

import numpy as np
from scipy.optimize import brentq

from bmiflow.data.errors import InputError
from bmiflow.experiments.scenarios.settings import MOST_KCAL
from bmiflow.experiments.scenarios.trial import Trial, outcome_of

_BRACKETS_KCAL = (250, 500, MOST_KCAL)  # the largest changes need short steps, so they come last
_TOLERANCE_KCAL = 0.01
_CORRECTIONS = 2


def intake_for_target(trial: Trial) -> tuple[float, float, float]:
    """The change in kcal/day, and its 95% interval. An end beyond the limit is NaN.

    An end is the change at which that end of obesity's own interval is on the target.
    """
    target, year = trial.plan.scenario.target_obesity, trial.plan.scenario.target_year
    assert target is not None and year is not None
    years = np.array([year])
    known = outcome_of(trial.baseline, years)
    baseline = known["obesity"]

    @cache
    def obesity(kcal: float) -> float:
        return baseline.central[0] + trial.differences(kcal, years)["obesity"].central[0]

    def solve(level: float) -> float:
        side = -1 if obesity(0) > level else 1
        for far in _BRACKETS_KCAL:
            if side * (obesity(side * far) - level) >= 0:
                return brentq(
                    lambda kcal: obesity(kcal) - level, 0, side * far, xtol=_TOLERANCE_KCAL
                )
        return np.nan

    @cache
    def margins(kcal: float) -> np.ndarray:
        draws = baseline.draws + trial.differences(kcal, years, known)["obesity"].draws
        return np.percentile(draws, [97.5, 2.5]) - obesity(kcal)

    if np.isnan(best := solve(target)):
        far = -MOST_KCAL if obesity(0) > target else MOST_KCAL
        raise InputError(
            f"{trial.group} cannot reach {target:g}% by {year:g}: a change of {far:+} kcal/day "
            f"gives {obesity(far):.1f}%",
            "Set a nearer target or a later year, or reach more people.",
        )
    ends = [best, best]
    for end in (0, 1):
        for _ in range(_CORRECTIONS):
            if not np.isnan(ends[end]):
                ends[end] = solve(target - margins(ends[end])[end])
    return best, ends[0], ends[1]
