"""Profile-likelihood intervals, for the parameters and for results computed from them."""

from functools import partial
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from bmiflow.calibration.delta import Z95, Delta
from bmiflow.calibration.job import Job
from bmiflow.calibration.optimiser import descend, refit
from bmiflow.data.progress import Progress
from bmiflow.data.workers import Workers

_MAX_PULLS = 14
_CLOSE = 0.03  # in standard errors


class _Point(NamedTuple):
    """In standard errors: where a cell was pulled, how far it went, and the root of the cost."""

    target: float
    distance: float
    root: float


def profile_limits(job: Job, delta: Delta, pool: Workers, progress: Progress) -> np.ndarray:
    """The value, lower limit and upper limit of everything that the job reports.

    The profile holds the model's inputs fixed, so their error is added to it in quadrature.
    """
    count = len(delta.values)
    value, errors = delta.errors(job.reported(job.problem))
    own, of_inputs = (np.linalg.norm(part, axis=0) for part in np.split(errors, [count]))
    series = [(np.arange(count),) * 2, *((count + a, count + a[b]) for a, b in job.profiled)]
    cells = [cell for _, chosen in series for cell in chosen if own[cell] > 0]
    tasks = [(cell, side * own[cell]) for cell in cells for side in (-1, 1)]
    reach = partial(_reach, job, delta.values, delta.widening)
    stretch = np.ones((2, len(value)))
    found = pool.map(reach, tasks, progress, f"Profiling {job.problem.group}")
    stretch[:, cells] = np.reshape(found, (-1, 2)).T
    for every, chosen in series[1:]:
        stretch[:, every] = [np.interp(every, chosen, side[chosen]) for side in stretch]
    below, above = Z95 * np.hypot(stretch * own, of_inputs)
    return np.array([value, value - below, value + above])


def _reach(job: Job, estimates: np.ndarray, widening: float, task: tuple[int, float]) -> float:
    """How far one cell can go, as a multiple of the delta method's margin, towards `error`.

    One more residual pulls the cell towards a target. Wherever the fit then rests, no other fit
    with that value of the cell is better, so it is a point of the profile.
    """
    (cell, error), problem = task, job.problem
    reported = job.reported(problem)
    search = refit if cell < len(estimates) else descend

    def moved(values: np.ndarray) -> np.ndarray:
        return values[:, cell] if search is refit else reported(problem.changes(values))[:, cell]

    def pulled(target: float, values: np.ndarray) -> np.ndarray:
        pull = widening * ((moved(values) - centre) / error - target)
        return np.column_stack([problem.residuals(values), np.nan_to_num(pull, nan=1e6)])

    centre = moved(estimates[None])[0]
    least = np.square(problem.residuals(estimates[None])).sum()
    inside, outside = _Point(0.0, 0.0, 0.0), None
    target, values = 2 * Z95, estimates
    for _ in range(_MAX_PULLS):
        found = search(partial(pulled, target), problem.parameters, values)
        root = sqrt(max(np.square(found.residuals[:-1]).sum() - least, 0.0)) / widening
        point = _Point(target, (moved(found.values[None])[0] - centre) / error, root)
        if abs(root - Z95) < _CLOSE:
            return point.distance / root
        if root > Z95:
            outside = point
        elif inside.target and not outside and point.distance < inside.distance + 1e-3:
            return max(point.distance, 0.0) / Z95  # the parameters' limits stop it
        else:
            inside, values = point, found.values
        target = _between(inside, outside).target if outside else target * Z95 / max(root, Z95 / 3)
    return _between(inside, outside).distance / Z95 if outside else inf


def _between(inside: _Point, outside: _Point) -> _Point:
    """Where the limit would be if the profile were straight, but a tenth of the way at least."""
    part = max((Z95 - inside.root) / (outside.root - inside.root), 0.1)
    return _Point(*(a + part * (b - a) for a, b in zip(inside, outside, strict=True)))
