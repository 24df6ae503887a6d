"""Draws of one group's future, on which a baseline and any scenario can be run alike.

Each draw has its own path of the future gap, which is simulated. The fit's error is added to
first order, since the coefficients trade off along a curve that normal draws of them would leave.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.calibration.delta import Delta
from bmiflow.calibration.problem import Batch
from bmiflow.data.classes import Group
from bmiflow.data.errors import InputError
from bmiflow.experiments.resuming import simulate_from
from bmiflow.experiments.rules import (
    MAX_YEARS_AHEAD,
    SHIFT,
    YEARS_AHEAD,
    as_table,
    entrant_pooling,
    last_survey,
    rule_params,
    rules_of,
)
from bmiflow.models.adults.inputs import ENTRANTS
from bmiflow.models.model import Model
from bmiflow.models.vensim.tree import name_key

_PERSISTENCE_YEARS = 20.0
_DIRECTIONS = 16
_NUDGE = 1e-6  # of a standard error

WANDERING = np.linalg.cholesky(
    np.exp(-np.abs(YEARS_AHEAD[:, None] - YEARS_AHEAD) / _PERSISTENCE_YEARS)
).T
"""Independent one-sigma errors, a row each, of a shift with a spread of 1 kcal/day."""


@dataclass(frozen=True)
class Paths:
    """One variable: `central` is (years, *shape), and `draws` (draws, years, *shape)."""

    central: np.ndarray
    draws: np.ndarray

    def __sub__(self, other: "Paths") -> "Paths":
        return Paths(self.central - other.central, self.draws - other.draws)

    @property
    def interval(self) -> np.ndarray:
        """The lower and upper ends of the 95% interval."""
        return np.percentile(self.draws, [2.5, 97.5], axis=0)

    def percentages(self, name: str) -> dict[str, np.ndarray]:
        """The columns `name`, `lower` and `upper`, for a variable that lies from 0 to 100."""
        lower, upper = self.interval.clip(0, 100)
        return {name: self.central, "lower": lower, "upper": upper}


@dataclass(frozen=True, eq=False)
class Future:
    """`params` make `model` into the central path, and `errors` are the fit's one-sigma errors of
    some of them, a row each. A draw is a row of `weights` on those, and of `shifts` of the gap."""

    model: Model
    params: dict[str, Any]
    errors: dict[str, np.ndarray] = field(default_factory=dict)
    weights: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    shifts: np.ndarray = field(default_factory=lambda: np.empty((0, len(YEARS_AHEAD))))

    @property
    def last_survey(self) -> float:
        return last_survey(self.model, self.params)

    def years(self, to: float) -> np.ndarray:
        """Each whole year from the last survey on."""
        return whole_years(self.last_survey, to)

    def changed(
        self, params: Mapping[str, Any] | None = None, model: Model | None = None
    ) -> "Future":
        """The same draws under other `params`, or in another model that is given this fit.

        A constant that `params` sets has no error any more. A table keeps the error of the old one.
        """
        model, params = model or self.model, params or {}
        rules_of(model)
        given = {name_key(name): name for name in params}
        kept = {
            name: value
            for name, value in self.params.items()
            if name.partition("[")[0] in model and name_key(name) not in given
        }
        errors = {name: rows for name, rows in self.errors.items() if name in kept}
        for name, rows in self.errors.items():
            old, new = self.params[name], params.get(given.get(name_key(name), ""))
            if isinstance(new, pd.Series | pd.DataFrame) and type(new) is type(old):
                errors[given[name_key(name)]] = rows @ _regrid(old.index, new.index)
        merged = {**kept, **params}
        shift = given.get(SHIFT, SHIFT)
        merged[SHIFT] = as_table(model, {SHIFT: merged.pop(shift)}, SHIFT, YEARS_AHEAD)
        return replace(self, model=model, params=merged, errors=errors)

    def central(self, outputs: Sequence[str], years: np.ndarray) -> dict[str, np.ndarray]:
        """The central path alone, which takes one run."""
        found = self.model.simulator(outputs, years, self.params)({})
        return {name: values[0] for name, values in found.items()}

    def simulate(self, outputs: Sequence[str], years: np.ndarray) -> dict[str, Paths]:
        """The central path and every draw. Being partly linear, a draw may pass a natural limit."""
        central, errors = self.fit_errors(outputs, years)
        drawn = self.shifted(outputs, years, self.shifts)
        return {
            name: Paths(central[name], drawn[name] + np.tensordot(self.weights, errors[name], 1))
            for name in outputs
        }

    def fit_errors(self, outputs: Sequence[str], years: np.ndarray) -> tuple[Batch, Batch]:
        """The central path, and the effect on it of each row of `errors`."""
        batch = {
            name: np.asarray(self.params[name]).T + _NUDGE * np.insert(rows, 0, 0.0, axis=0)
            for name, rows in self.errors.items()
        }
        found = self.model.simulator(outputs, years, self.params)(batch)
        return (
            {name: runs[0] for name, runs in found.items()},
            {name: (runs[1:] - runs[0]) / _NUDGE for name, runs in found.items()},
        )

    def shifted(self, outputs: Sequence[str], years: np.ndarray, shifts: np.ndarray) -> Batch:
        """A run for each row of `shifts`: additions to the gap at `YEARS_AHEAD`, in kcal/day."""
        table = self.params[SHIFT]
        batch = {SHIFT: table.to_numpy() + shifts @ _regrid(YEARS_AHEAD, table.index)}
        return simulate_from(self.model, self.params, outputs, years, batch, self.last_survey)

    def drawn(self, spreads: np.ndarray, random: np.random.Generator) -> "Future":
        """With a draw for each of `spreads`, the shift's standard deviations in kcal/day."""
        reduced = self._reduced()
        directions = len(next(iter(reduced.errors.values())))
        # Draws come in mirrored pairs, which steadies the interval's middle.
        normal = random.standard_normal((-(-len(spreads) // 2), len(WANDERING) + _DIRECTIONS))
        normal = np.stack([normal, -normal], axis=1).reshape(-1, normal.shape[1])[: len(spreads)]
        shifts = spreads[:, None] * (normal[:, _DIRECTIONS:] @ WANDERING)
        return replace(reduced, weights=normal[:, :directions], shifts=shifts)

    def _reduced(self) -> "Future":
        """With the hundreds of errors combined into the few that move the distribution most."""
        years = self.last_survey + np.array([0, 5, 10, 20, 40])
        below = np.cumsum(self.fit_errors(["share"], years)[1]["share"], axis=-1)
        axes, _, patterns = np.linalg.svd(below.reshape(len(below), -1), full_matrices=False)
        # The signs of an SVD differ between libraries, and a seed's draws should not.
        signs = np.sign(patterns[np.arange(len(patterns)), np.abs(patterns).argmax(axis=1)])
        mix = (axes * signs).T[:_DIRECTIONS]
        errors = {name: np.tensordot(mix, rows, 1) for name, rows in self.errors.items()}
        return replace(self, errors=errors)


def whole_years(last_survey: float, to: float) -> np.ndarray:
    first, latest = np.ceil(last_survey), np.floor(last_survey + MAX_YEARS_AHEAD)
    if not first <= to <= latest:
        problem = f"cannot go to {to:g} from a last survey in {last_survey:g}"
        raise InputError(problem, f"Give a year from {first:g} to {latest:g}.")
    return np.arange(first, np.floor(to) + 1)


def future_of(delta: Delta, group: Group, rule: str, *, errors: bool = True) -> Future:
    """A fit carried forward by a rule, with no draws yet."""
    problem = delta.problem
    estimates = {name: float(v[0]) for name, v in problem.changes(delta.values[None]).items()}
    params = {**problem.inputs, **estimates}
    rows = _input_errors(delta) if errors else {}
    if (pooling := entrant_pooling(problem, group)) is not None:
        params[ENTRANTS] = pooling @ params[ENTRANTS]
        if errors:
            rows[ENTRANTS] = rows[ENTRANTS] @ pooling.to_numpy().T
    return Future(problem.model, rule_params(rule, problem.model, params), rows)


def _input_errors(delta: Delta) -> dict[str, np.ndarray]:
    """The joint errors of the estimates and of the inputs that are themselves surveys."""
    surveyed = {name: noise.value[None] for name, noise in delta.problem.noise.items()}
    inputs = {**delta.problem.changes(delta.values[None]), **surveyed}

    def flat(changes: Batch) -> np.ndarray:
        runs = max(map(len, changes.values()))
        values = (np.reshape(v, (len(v), -1)) for v in {**inputs, **changes}.values())
        return np.hstack([np.broadcast_to(v, (runs, v.shape[1])) for v in values])

    ends = np.cumsum([value.size for value in inputs.values()])
    parts = np.split(delta.errors(flat)[1], ends[:-1], axis=1)
    return {
        name: part.reshape(-1, *value.shape[1:])
        for (name, value), part in zip(inputs.items(), parts, strict=True)
    }


def _regrid(old: Any, new: Any) -> np.ndarray:
    """The matrix that interpolates a table from its old x values to new ones."""
    return np.array([np.interp(new, old, unit) for unit in np.eye(len(old))])
