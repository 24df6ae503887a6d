"""Solving backwards: the change of intake that brings obesity to a target by a given year."""

from functools import cache

import numpy as np
from scipy.optimize import brentq

from bmiflow.data.errors import InputError
from bmiflow.experiments.scenarios.baseline import Baseline, added
from bmiflow.experiments.scenarios.settings import MOST_KCAL
from bmiflow.experiments.scenarios.trial import Trial

_BRACKETS_KCAL = (300, 600, MOST_KCAL)  # the largest changes need short steps, so they come last
_TOLERANCE_KCAL = 0.01
_LAST_STEP_KCAL = 10  # a secant's error is far less than its last step
_MOST_STEPS = 10
_ON_TARGET = 0.01  # points


def intake_for_target(trial: Trial) -> tuple[float, float, float]:
    """The change in kcal/day, and its 95% interval. An end beyond the limit is NaN.

    An end is the change at which that end of obesity's own interval is on the target.
    """
    target, year = trial.plan.scenario.target_obesity, trial.plan.scenario.target_year
    assert target is not None and year is not None
    if year <= trial.baseline.params["INITIAL TIME"]:
        raise InputError(f"{year:g} is not after the first survey", "Give a later 'target_year'.")
    trial.baseline.years(max(year, np.ceil(trial.baseline.last_survey)))
    central, drawn = (
        Baseline(trial.baseline, np.array([year]), trial.plan.outputs, draws)
        for draws in (False, True)
    )

    @cache
    def obesity(kcal: float, baseline: Baseline = central) -> np.ndarray:
        """The central value, then the upper and lower ends of its interval."""
        paths = added(baseline.outcome()["obesity"], trial.differences(kcal, baseline)["obesity"])
        return np.append(paths.central, paths.interval[::-1])

    def solve(level: float) -> float:
        side = -1 if obesity(0)[0] > level else 1
        for far in _BRACKETS_KCAL:
            if side * (obesity(side * far)[0] - level) >= 0:
                return brentq(lambda k: obesity(k)[0] - level, 0, side * far, xtol=_TOLERANCE_KCAL)
        return np.nan

    def end_of_interval(end: int) -> float:
        """Each try runs every draw, so the first is placed by the central path."""
        there = obesity(best, drawn)
        old, new = best, solve(target - (there[end] - there[0]))
        new = (-MOST_KCAL, MOST_KCAL)[end - 1] if np.isnan(new) else new
        for _ in range(_MOST_STEPS):
            miss, earlier = (obesity(kcal, drawn)[end] - target for kcal in (new, old))
            if miss == earlier:
                return new if abs(miss) < _ON_TARGET else np.nan
            step = miss * (old - new) / (miss - earlier)
            if abs(step) < _LAST_STEP_KCAL:
                return new + step
            old, new = new, np.clip(new + step, -MOST_KCAL, MOST_KCAL)
        return np.nan

    if np.isnan(best := solve(target)):
        far = -MOST_KCAL if obesity(0)[0] > target else MOST_KCAL
        raise InputError(
            f"{trial.group} cannot reach {target:g}% by {year:g}: a change of {far:+} kcal/day "
            f"gives {obesity(far)[0]:.1f}%",
            "Set a nearer target or a later year, or reach more people.",
        )
    return best, end_of_interval(1), end_of_interval(2)
