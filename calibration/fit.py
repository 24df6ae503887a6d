"""Solving one problem: its estimates, their intervals, and what is doubtful about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.calibration.delta import Delta
from bmiflow.calibration.optimiser import Parameter, maximise_likelihood
from bmiflow.calibration.parameters import MAX_PARAMETERS
from bmiflow.calibration.problem import Problem
from bmiflow.data.errors import InputError
from bmiflow.data.progress import Progress, silent

UNDETERMINED, AT_LIMIT = "not determined", "at a limit of its range"


@dataclass(frozen=True)
class Fit:
    """One group's result. `inputs` is everything else that was set on the model."""

    inputs: dict[str, Any]
    estimates: dict[str, float]
    log_likelihood: float
    deviance: float
    degrees_of_freedom: int
    dispersion: float
    converged: bool
    assumptions: tuple[str, ...]

    @property
    def changes(self) -> dict[str, Any]:
        """The `params` that make the run's model into this fit."""
        return {**self.inputs, **self.estimates}


def solve(problem: Problem, starts: int, progress: Progress = silent) -> tuple[Fit, Delta]:
    if len(problem.parameters) > MAX_PARAMETERS:
        reason = f"{len(problem.parameters)} parameters are over the limit of {MAX_PARAMETERS}"
        raise InputError(reason, "Fit fewer.")
    best = maximise_likelihood(
        problem.predict, problem.counts, problem.parameters, starts=starts, progress=progress
    )
    delta = Delta(problem, best.values)
    fit = Fit(
        problem.inputs,
        best.estimates,
        best.log_likelihood,
        best.deviance,
        problem.counts.degrees_of_freedom - len(problem.parameters),
        delta.dispersion,
        best.converged,
        problem.assumptions,
    )
    return fit, delta


def parameter_table(parameters: Sequence[Parameter], limits: np.ndarray) -> pd.DataFrame:
    rows = map(_row, parameters, *limits)
    return pd.DataFrame(rows, columns=["parameter", "estimate", "lower", "upper", "note"])


def _row(
    p: Parameter, value: float, lower: float, upper: float
) -> tuple[str, float, float, float, str]:
    span, width = p.upper - p.lower, upper - lower
    if span == inf and width > 20 * max(p.scale, abs(value)):
        lower, upper = (end if abs(end) < inf else nan for end in (p.lower, p.upper))
        return p.name, value, lower, upper, UNDETERMINED
    at_limit = min(value - p.lower, p.upper - value) < 1e-4 * p.scale
    note = UNDETERMINED if width > span / 2 else AT_LIMIT if at_limit else ""
    return p.name, value, max(lower, p.lower), min(upper, p.upper), note
