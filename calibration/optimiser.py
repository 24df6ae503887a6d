"""Maximum likelihood by SciPy's bounded Gauss-Newton solver, from several fixed starts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np
from scipy.optimize import least_squares

from bmiflow.calibration.likelihood import Counts
from bmiflow.data.errors import InputError
from bmiflow.data.progress import Progress, silent

Predict = Callable[[np.ndarray], np.ndarray]
"""From parameter values (runs, parameters) to results (runs, cells)."""

_MAX_STEPS = 400
_SETTLED = 0.01  # a gain in log-likelihood too small to matter


@dataclass(frozen=True)
class Parameter:
    name: str
    start: float
    lower: float = -inf
    upper: float = inf

    @property
    def scale(self) -> float:
        """A typical size, for difference steps and for comparing parameters."""
        span = self.upper - self.lower
        return min(abs(self.start) or span / 10, span) if self.start or span < inf else 1.0


@dataclass(frozen=True)
class Optimum:
    parameters: tuple[Parameter, ...]
    values: np.ndarray
    probabilities: np.ndarray
    log_likelihood: float
    deviance: float
    converged: bool

    @property
    def estimates(self) -> dict[str, float]:
        return {p.name: float(v) for p, v in zip(self.parameters, self.values, strict=True)}


def maximise_likelihood(
    predict: Predict,
    counts: Counts,
    parameters: Sequence[Parameter],
    *,
    starts: int = 4,
    progress: Progress = silent,
) -> Optimum:
    """The best of `starts` searches. `predict` gives the class probabilities of `counts`."""
    bounds = _bounds(parameters)
    scales = np.array([p.scale for p in parameters])

    def residuals(values: np.ndarray) -> np.ndarray:
        return counts.residuals(predict(values))

    def search(start: np.ndarray) -> tuple[float, np.ndarray, bool]:
        costs: list[float] = []

        def jacobian(values: np.ndarray) -> np.ndarray:
            here, slopes = derivatives(residuals, values, parameters)
            costs.append(here @ here / 2)
            return slopes

        found = least_squares(
            lambda values: residuals(values[None])[0],
            start,
            jacobian,
            bounds,
            x_scale=scales,
            ftol=1e-9,
            max_nfev=_MAX_STEPS,
        )
        # Along a ridge the solver may run out of steps long after the likelihood stopped rising.
        settled = len(costs) > 50 and costs[-50] - found.cost < _SETTLED
        return found.cost, found.x, bool(found.success or settled)

    points = _starting_points(parameters, starts)
    sound = points[np.isfinite(predict(points)).all(axis=1)]
    if not len(sound):
        raise InputError(
            "the model gives no finite shares at the parameters' starting values",
            "Run `bmiflow check` on it, or choose other starts.",
        )
    cost, values, converged = min(
        map(search, progress(sound, "Fitting from each start", len(sound))), key=lambda s: s[0]
    )
    probabilities = predict(values[None])[0]
    log_likelihood = float(counts.log_likelihood(probabilities))
    return Optimum(tuple(parameters), values, probabilities, log_likelihood, 2 * cost, converged)


def derivatives(
    function: Predict, values: np.ndarray, parameters: Sequence[Parameter], *, central: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """A function's value and its (cells, parameters) slopes, by differences within the bounds."""
    lower, upper = _bounds(parameters)
    steps = (1e-5 if central else 1e-7) * np.maximum([p.scale for p in parameters], np.abs(values))
    steps = np.where(values + steps > upper, -steps, steps)
    ahead = values + np.diag(steps)
    behind = np.clip(values - np.diag(steps), lower, upper) if central else values[None]
    results = function(np.vstack([values, ahead, *([behind] if central else [])]))
    base = results[len(values) + 1 :] if central else results[0]
    return results[0], (results[1 : len(values) + 1] - base).T / np.diag(ahead - behind)


def _bounds(parameters: Sequence[Parameter]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([p.lower for p in parameters]), np.array([p.upper for p in parameters])


def _starting_points(parameters: Sequence[Parameter], count: int) -> np.ndarray:
    """The given start, then others spread over each range. A start of zero, no effect, is kept."""
    points = np.tile([float(p.start) for p in parameters], (count, 1))
    for column, p in enumerate(parameters):
        if p.start:
            # Each column visits the middles of equal parts of its range, in its own order.
            where = np.roll((np.arange(count - 1) + 0.5) / max(count - 1, 1), column)
            if p.upper - p.lower < inf:
                points[1:, column] = p.lower + where * (p.upper - p.lower)
            else:
                points[1:, column] = np.clip(p.start * 30 ** (where - 0.4), p.lower, p.upper)
    return np.array(list(dict.fromkeys(map(tuple, points))))
