"""The multinomial likelihood of survey counts (Fallah-Fini et al. 2014, equation 3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlogy

_LEAST_PROBABILITY = 1e-12  # an observed class that the model leaves empty is costly, not fatal


@dataclass(frozen=True)
class Counts:
    """Independent surveys, each an array of counts by class. Counts need not be whole.

    Probabilities are given by cell: the surveys' classes laid end to end, on the last axis.
    """

    surveys: Sequence[np.ndarray]

    @cached_property
    def observed(self) -> np.ndarray:
        return np.concatenate(self.surveys).astype(float)

    @cached_property
    def sizes(self) -> np.ndarray:
        """For each cell, the size of its survey."""
        return np.concatenate([np.full(len(survey), survey.sum()) for survey in self.surveys])

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.observed) - len(self.surveys)

    def expected(self, probabilities: np.ndarray) -> np.ndarray:
        """Expected counts. A run that failed to give numbers predicts nobody anywhere."""
        sound = np.nan_to_num(probabilities, nan=0.0, posinf=0.0)
        return self.sizes * np.clip(sound, _LEAST_PROBABILITY, None)

    def log_likelihood(self, probabilities: np.ndarray) -> np.ndarray:
        orders = sum(gammaln(s.sum() + 1) - gammaln(s + 1).sum() for s in self.surveys)
        return orders + xlogy(self.observed, self.expected(probabilities) / self.sizes).sum(-1)

    def residuals(self, probabilities: np.ndarray) -> np.ndarray:
        """Deviance residuals: their sum of squares is least where the likelihood is greatest."""
        observed, expected = self.observed, self.expected(probabilities)
        # log1p keeps the digits that the logarithm of a ratio loses when the fit is nearly exact.
        excess = np.where(observed > 0, (observed - expected) / expected, 0.0)
        half = observed * np.log1p(np.maximum(excess, -1 + 1e-15)) - (observed - expected)
        return np.sign(observed - expected) * np.sqrt(2 * np.maximum(half, 0.0))


def kolmogorov_smirnov(counts: np.ndarray, probabilities: np.ndarray) -> tuple[float, float]:
    """The largest difference in cumulative share, and its critical value at 5%."""
    size = counts.sum()
    return np.abs(np.cumsum(counts / size - probabilities)).max(), 1.36 / np.sqrt(size)
