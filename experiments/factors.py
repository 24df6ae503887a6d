"""Which inputs of a model a sensitivity analysis varies, and between what limits."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isfinite
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.calibration.parameters import MAX_PARAMETERS, elements_of, read_voc
from bmiflow.data.errors import InputError
from bmiflow.models.engine.params import check_change, select, tables_of
from bmiflow.models.model import Model, Variable
from bmiflow.models.vensim.tree import CONTROLS, name_key

Range = tuple[float, float]
Vary = Sequence[str] | Mapping[str, Range | None] | str | Path | None

# What defines the adult model's classes, scales and data, and the coefficients that trade off.
_ADULT_FRAME = re.compile(
    r"(lower|top) edge|band (from|to)|obesity threshold|(time|bmi) scale|female share"
    r"|initial share below|entrant share table|days per year|b[1-8]"
)
_UNIT = re.compile(r"(one|unit) \S+|.+ unit")
_EARLIEST_DATE = 1000


@dataclass(frozen=True, eq=False)
class Factor:
    """An input and its range. With `scaled`, the range is of a multiplier on all of its values."""

    name: str
    value: float
    lower: float
    upper: float
    scaled: np.ndarray | None = None

    def batch(self, column: np.ndarray) -> np.ndarray:
        """A simulator's values, from a sample of the range."""
        return column if self.scaled is None else np.multiply.outer(column, self.scaled)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A model's inputs under `params`, each to be varied by the share `change` either way."""

    model: Model
    params: Mapping[str, Any]
    change: float
    year: float

    def usual(self, *, adults: bool) -> list[Factor]:
        """Every constant and lookup but switches, dates, units, zeros and those with no room."""
        factors = []
        for v in self.model.variables:
            key, (low, high, step) = name_key(v.name), v.limits
            if v.kind not in ("constant", "lookup") or key in CONTROLS:
                continue
            if (adults and _ADULT_FRAME.fullmatch(key)) or self._over_time(v):
                continue
            if low is not None and high is not None and high - low <= (step or 0):
                continue
            values = self._values(v.name)
            if values is None or not values.any() or self._is_date(v, values):
                continue
            if not (_UNIT.fullmatch(key) and (values == 1).all()):
                factors.append(self._around(v, v.name, values))
        return _counted([factor for factor in factors if factor.lower < factor.upper])

    def named(self, vary: Mapping[str, Range | None]) -> list[Factor]:
        factors = {f.name: f for name, span in vary.items() for f in self._factors(name, span)}
        return _counted(list(factors.values()))

    def _factors(self, name: str, span: Range | None) -> Iterator[Factor]:
        variable, positions = elements_of(self.model, name)
        if variable.kind not in ("constant", "lookup") or name_key(variable.name) in CONTROLS:
            problem = f"'{variable.name}' cannot be varied"
            cure = "Name a constant or a lookup, other than those that control the run."
            raise InputError(problem, cure, self.model.path, f"line {variable.line}")
        for column in (variable.columns[i] for i in positions):
            values = self._values(column)
            if values is None or self._over_time(variable):
                raise InputError(f"'{column}' has no single value to vary", "Name another.")
            factor = self._around(variable, column, values)
            lower, upper = span or (factor.lower, factor.upper)
            if not (lower < upper and isfinite(upper - lower)):
                problem = f"'{column}' has no finite range to vary in: {lower:g} to {upper:g}"
                raise InputError(problem, f'Give one, as in --vary "{name}=LOW:HIGH".')
            yield Factor(column, factor.value, lower, upper, factor.scaled)

    def _around(self, variable: Variable, name: str, values: np.ndarray) -> Factor:
        if values.ndim:
            return Factor(name, 1.0, 1 - self.change, 1 + self.change, values)
        value, (low, high, _) = float(values), variable.limits
        low, high = -inf if low is None else low, inf if high is None else high
        if not value or self._is_date(variable, values):
            return Factor(name, value, low, high)
        if not low <= value <= high:
            low, high = -inf, inf
        reach = abs(value) * self.change
        return Factor(name, value, max(value - reach, low), min(value + reach, high))

    def _values(self, name: str) -> np.ndarray | None:
        """A constant's values or a lookup's y values, unless its elements differ in length."""
        selection = select(self.model.system, name)
        if selection.variable.kind == "constant":
            return np.asarray(
                self.model.simulator([name], [self.year], self._own(name))({})[name][0, 0]
            )
        ys = [y for _, y in tables_of(selection, self._changes(name))]
        if len(set(map(len, ys))) > 1:
            return None
        return np.reshape(ys, (*selection.positions.shape, -1))

    def _over_time(self, variable: Variable) -> bool:
        given = self._own(variable.name).values()
        tables = any(isinstance(value, pd.Series | pd.DataFrame) for value in given)
        return tables and variable.kind == "constant"

    def _is_date(self, variable: Variable, values: np.ndarray) -> bool:
        clock = self.model.variable("INITIAL TIME")
        dated = min(self.year, values.min()) > _EARLIEST_DATE
        return dated and variable.kind == "constant" and variable.units == clock.units

    def _own(self, name: str) -> dict[str, Any]:
        """The `params` that bear on this variable's value."""
        keys = {select(self.model.system, name).variable.key, *CONTROLS}
        system = self.model.system
        return {n: v for n, v in self.params.items() if select(system, n).variable.key in keys}

    def _changes(self, name: str) -> list:
        system = self.model.system
        return [check_change(system, select(system, n), v) for n, v in self._own(name).items()]


def ranges_in(vary: Vary, model: Model) -> dict[str, Range | None]:
    """From a `.voc` file, a mapping, or texts such as `k` and `k=0.1:0.3`."""
    if isinstance(vary, Mapping):
        return {name: None if span is None else _range(name, span) for name, span in vary.items()}
    ranges: dict[str, Range | None] = {}
    for item in [vary] if isinstance(vary, str | Path) else vary or ():
        if isinstance(item, Path) or item.lower().endswith(".voc"):
            ranges |= {p.name: (p.lower, p.upper) for p in read_voc(Path(item), model)}
        elif "=" in item and item not in model:
            name, _, span = item.rpartition("=")
            ranges[name.strip()] = _range(name.strip(), span.split(":"))
        else:
            ranges[item.strip()] = None
    return ranges


def _range(name: str, span: Any) -> Range:
    try:
        lower, upper = map(float, span)
    except (TypeError, ValueError):
        cure = f'Give two numbers, as in --vary "{name}=0.5:1.5", with a point for decimals.'
        raise InputError(f"cannot read the range of '{name}'", cure) from None
    return lower, upper


def _counted(factors: list[Factor]) -> list[Factor]:
    if not 0 < len(factors) <= MAX_PARAMETERS:
        problem = f"there are {len(factors)} inputs to vary"
        raise InputError(problem, f"Name from 1 to {MAX_PARAMETERS} with --vary.")
    return factors
