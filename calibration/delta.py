"""Standard errors by the delta method, for the parameters and for anything the model computes.

They carry the sampling error of the fitted surveys, and that of the surveys behind the inputs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from bmiflow.calibration.optimiser import derivatives
from bmiflow.calibration.problem import Batch, Problem

Z95 = 1.959964
_NUDGE = 1e-3  # of a standard error

Results = Callable[[Batch], np.ndarray]
"""From a simulator's changes to results (runs, cells)."""


@dataclass(frozen=True)
class Delta:
    """The problem made linear around the estimates `values`."""

    problem: Problem
    values: np.ndarray

    @property
    def dispersion(self) -> float:
        """The deviance over what sampling alone would give. Above 1, it widens every interval."""
        return self._solution[2]

    @property
    def widening(self) -> float:
        return float(np.sqrt(max(self.dispersion, 1.0)))

    @property
    def idle(self) -> list[str]:
        """The parameters that do not move the fit at all."""
        slopes = self._of_fit[1].T
        return [p.name for p, s in zip(self.problem.parameters, slopes, strict=True) if not s.any()]

    def limits(self, results: Results) -> np.ndarray:
        """The results at the estimates, and their lower and upper 95% limits, as three rows."""
        value, errors = self.errors(results)
        margin = Z95 * np.linalg.norm(errors, axis=0)
        return np.array([value, value - margin, value + margin])

    def errors(self, results: Results) -> tuple[np.ndarray, np.ndarray]:
        """The results at the estimates, and their independent one-sigma errors, a row each.

        A row for each parameter comes from the fitted surveys, and the rest from the inputs.
        """
        here, by_parameter, by_input = self._slopes(results)
        own, through_inputs, _ = self._solution
        errors = np.hstack([by_parameter @ own, by_parameter @ through_inputs + by_input])
        return here, self.widening * errors.T

    @cached_property
    def _of_fit(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._slopes(self.problem.probabilities)

    @cached_property
    def _solution(self) -> tuple[np.ndarray, np.ndarray, float]:
        counts = self.problem.counts
        here, slopes, by_input = self._of_fit
        weights = counts.sizes / np.sqrt(counts.expected(here))
        slopes, by_input = weights[:, None] * slopes, weights[:, None] * by_input
        # A parameter that the data say nothing about is still known to lie in its range.
        ranges = np.array(
            [
                p.upper - p.lower if p.upper - p.lower < inf else 100 * max(p.scale, abs(value))
                for p, value in zip(self.problem.parameters, self.values, strict=True)
            ]
        )
        _, sizes, axes = np.linalg.svd(
            np.vstack([slopes * ranges, np.eye(len(ranges))]), full_matrices=False
        )
        own = ranges[:, None] * axes.T / sizes
        through_inputs = -own @ (slopes @ own).T @ by_input
        fitted = np.square(slopes @ own).sum()
        spare = counts.degrees_of_freedom - fitted
        expected = spare + np.square(by_input + slopes @ through_inputs).sum()
        deviance = np.square(counts.residuals(here)).sum()
        return own, through_inputs, float(deviance / expected) if spare > 0.5 else 1.0

    def _slopes(self, results: Results) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        problem = self.problem
        here, by_parameter = derivatives(
            lambda values: results(problem.changes(values)),
            self.values,
            problem.parameters,
            central=True,
        )
        by_input = [np.empty((0, len(here)))]
        for name, noise in problem.noise.items():
            changes = problem.changes(np.tile(self.values, (len(noise.errors), 1)))
            nudged = results({**changes, name: noise.value + _NUDGE * noise.errors})
            by_input.append((nudged - here) / _NUDGE)
        return here, np.nan_to_num(by_parameter), np.nan_to_num(np.vstack(by_input).T)
