"""One estimation problem: a model, its free parameters, and the counts that it should explain."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bmiflow.calibration.likelihood import Counts
from bmiflow.calibration.optimiser import Parameter
from bmiflow.models.model import Model

Batch = Mapping[str, np.ndarray]
"""Values by variable name, each with a leading axis of runs."""


@dataclass(frozen=True)
class Noise:
    """An input that is itself a survey's result: its value, and independent one-sigma errors."""

    value: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True)
class Problem:
    """`inputs` are set on every run. `to_cells` turns the variable `observed`, as (runs, times,
    classes), into the probabilities of the cells of `counts`."""

    group: str
    model: Model
    inputs: dict[str, Any]
    parameters: tuple[Parameter, ...]
    observed: str
    times: np.ndarray
    counts: Counts
    to_cells: Callable[[np.ndarray], np.ndarray]
    noise: dict[str, Noise] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()

    def changes(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """A simulator's changes, from parameter values (runs, parameters)."""
        return {p.name: column for p, column in zip(self.parameters, values.T, strict=True)}

    def probabilities(self, changes: Batch) -> np.ndarray:
        found = self._simulate(changes)[self.observed]
        with np.errstate(all="ignore"):
            return self.to_cells(found.reshape(*found.shape[:2], -1))

    def predict(self, values: np.ndarray) -> np.ndarray:
        return self.probabilities(self.changes(values))

    def residuals(self, values: np.ndarray) -> np.ndarray:
        return self.counts.residuals(self.predict(values))

    @cached_property
    def _simulate(self) -> Callable[[Batch], Batch]:
        return self.model.simulator([self.observed], self.times, self.inputs)


def multinomial_errors(shares: np.ndarray, n: float) -> np.ndarray:
    """Rows whose outer products add up to the covariance of shares in a sample of `n`."""
    return np.sqrt(np.maximum(shares, 0) / n)[:, None] * (np.eye(len(shares)) - shares)
