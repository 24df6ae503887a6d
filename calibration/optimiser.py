"""Maximum likelihood by SciPy's bounded Gauss-Newton solver, from several fixed starts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from math import ceil, inf

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from bmiflow.calibration.likelihood import Counts
from bmiflow.data.errors import InputError
from bmiflow.data.progress import Progress, silent

Predict = Callable[[np.ndarray], np.ndarray]
"""From parameter values (runs, parameters) to results (runs, cells)."""

_MAX_STEPS = 400
_ROUGH = 1e-5  # the relative gain at which a search stops, unless it is the last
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


@dataclass(frozen=True)
class _Found:
    values: np.ndarray
    residuals: np.ndarray
    slopes: np.ndarray  # of the residuals, for the parameters that were free and off their limits
    converged: bool

    @property
    def deviance(self) -> float:
        return float(self.residuals @ self.residuals)

    def __lt__(self, other: "_Found") -> bool:
        return self.deviance < other.deviance


def maximise_likelihood(
    predict: Predict,
    counts: Counts,
    parameters: Sequence[Parameter],
    *,
    starts: int = 4,
    progress: Progress = silent,
) -> Optimum:
    """The best of `starts` searches. `predict` gives the class probabilities of `counts`.

    Parameters that start at zero are taken for sizes of effects. If there are others too, each
    start fits the sizes alone, and the best quarter of the starts go on to fit everything.
    """

    def residuals(values: np.ndarray) -> np.ndarray:
        return counts.residuals(predict(values))

    points = _starting_points(parameters, starts)
    sound = points[np.isfinite(predict(points)).all(axis=1)]
    if not len(sound):
        raise InputError(
            "the model gives no finite shares at the parameters' starting values",
            "Run `bmiflow check` on it, or choose other starts.",
        )
    effects = _effects(parameters)
    found = sorted(
        descend(residuals, parameters, start, effects)
        for start in progress(sound, "Fitting from each start", len(sound))
    )
    if effects is not None:
        found = [_nested(residuals, parameters, one, effects) for one in found[: ceil(starts / 4)]]
    best = descend(residuals, parameters, min(found).values, tolerance=1e-8)
    probabilities = predict(best.values[None])[0]
    log_likelihood = float(counts.log_likelihood(probabilities))
    return Optimum(
        tuple(parameters), best.values, probabilities, log_likelihood, best.deviance, best.converged
    )


def refit(residuals: Predict, parameters: Sequence[Parameter], estimates: np.ndarray) -> _Found:
    """A search from the estimates of a problem much like this one."""
    found = descend(residuals, parameters, estimates, effects := _effects(parameters))
    return found if effects is None else _nested(residuals, parameters, found, effects)


def descend(
    residuals: Predict,
    parameters: Sequence[Parameter],
    start: np.ndarray,
    free: np.ndarray | None = None,
    tolerance: float = _ROUGH,
) -> _Found:
    """The nearest least sum of squares, moving the parameters that `free` marks, or all."""
    free = np.ones(len(start), bool) if free is None else free
    moved = list(compress(parameters, free))

    def among_free(values: np.ndarray) -> np.ndarray:
        return residuals(_with(start, free, values))

    found, converged = _least_squares(
        lambda values: among_free(values[None])[0],
        lambda values: derivatives(among_free, values, moved),
        start[free],
        moved,
        tolerance,
    )
    slopes = found.jac[:, found.active_mask == 0]
    return _Found(_with(start, free, found.x), found.fun, slopes, converged)


def _nested(
    residuals: Predict, parameters: Sequence[Parameter], best: _Found, effects: np.ndarray
) -> _Found:
    """Variable projection: refit the sizes of the `effects` at each trial of the other parameters.

    A size and its power, like B6 and B7, lie along a curved ridge that takes hundreds of steps to
    follow when they move together. For a given power, the sizes take about ten.
    """
    shapes = list(compress(parameters, ~effects))
    start = np.where(effects, 0.0, best.values)

    def resized(values: np.ndarray) -> np.ndarray:
        nonlocal best
        if np.array_equal(values, best.values[~effects]):
            return best.residuals
        points = np.array([_with(sizes, ~effects, values) for sizes in (best.values, start)])
        nearer = points[np.square(residuals(points)).sum(axis=1).argmin()]
        found = descend(residuals, parameters, nearer, effects)
        best = min(best, found)
        return found.residuals

    def projected(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        here, slopes = derivatives(
            lambda trials: residuals(_with(best.values, ~effects, trials)), values, shapes
        )
        return here, slopes - best.slopes @ np.linalg.lstsq(best.slopes, slopes)[0]

    _least_squares(resized, projected, start[~effects], shapes, _ROUGH)
    return best


def _least_squares(
    residuals: Callable[[np.ndarray], np.ndarray],
    with_slopes: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    start: np.ndarray,
    parameters: Sequence[Parameter],
    tolerance: float,
) -> tuple[OptimizeResult, bool]:
    costs: list[float] = []

    def jacobian(values: np.ndarray) -> np.ndarray:
        here, slopes = with_slopes(values)
        costs.append(here @ here / 2)
        return slopes

    found = least_squares(
        residuals,
        start,
        jacobian,
        _bounds(parameters),
        x_scale=np.array([p.scale for p in parameters]),
        ftol=tolerance,
        xtol=1e-13,  # a nearly empty class makes the first steps tiny
        max_nfev=_MAX_STEPS,
    )
    # Along a ridge the solver may run out of steps long after the likelihood stopped rising.
    return found, bool(found.success or (len(costs) > 50 and costs[-50] - found.cost < _SETTLED))


def _effects(parameters: Sequence[Parameter]) -> np.ndarray | None:
    """Which parameters start at zero, if some do and some do not."""
    effects = np.array([not p.start for p in parameters])
    return effects if effects.any() and not effects.all() else None


def _with(point: np.ndarray, where: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The point with other values in the marked places, once for each row of them."""
    points = np.tile(point, (*values.shape[:-1], 1))
    points[..., where] = values
    return points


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
