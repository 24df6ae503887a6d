"""What the agents read from a model and its `params`: numbers and tables, never an equation."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from bmiflow.agents.adults.body import Body
from bmiflow.data.errors import InputError
from bmiflow.models.adults.inputs import ENTRANTS, INITIAL, shipped_model
from bmiflow.models.engine.params import Change, Params, check_change, select, tables_of
from bmiflow.models.model import Model
from bmiflow.models.vensim.tree import written_values

Table = tuple[np.ndarray, np.ndarray]

BODY = tuple(field.name.replace("_", " ") for field in fields(Body))
COEFFICIENTS = tuple(f"b{i}" for i in range(1, 9))
RATES = ("entry rate table", "leaving rate table", "death rate table")
_ZERO_IF_ABSENT = (*COEFFICIENTS, *RATES, "female base slope", "male base slope")
NUMBERS = (
    *BODY,
    *COEFFICIENTS,
    *("initial time", "final time", "top edge", "obesity threshold"),
    *("height", "female share", "mean age", "time scale", "bmi scale", "highest fitted bmi"),
    *("last survey year", "gap memory", "smooth flows", "bmi spread"),
    *("intake change", "change start", "phase in time", "change end"),
    *("change from bmi", "change to bmi"),
)
_FUTURE = ("levelling off", "future gap factor", "future gap shift")
TABLES = (*RATES, INITIAL, "hazard ratio table", *_FUTURE)
LISTS = ("lower edge", "band from", "band to", ENTRANTS)
NAMES = (*NUMBERS, *TABLES, *LISTS)
_POSITIVE = ("height", "time scale", "bmi scale", "forbes constant", "lean energy", "fat energy")
_NOT_NEGATIVE = (*RATES, "bmi spread", "hazard ratio table", ENTRANTS)


@dataclass(frozen=True)
class Inputs:
    """A table for each element of each of `NAMES`. A constant is a table of one point."""

    tables: Mapping[str, list[Table]]

    def at(self, name: str, x: float = 0.0) -> float:
        number = self._numbers.get(name)
        return float(np.interp(x, *self.table(name))) if number is None else number

    def each(self, name: str, x: float = 0.0) -> np.ndarray:
        if name in self._constants:
            return self._constants[name]
        return np.array([np.interp(x, *table) for table in self.tables[name]])

    def table(self, name: str) -> Table:
        return self.tables[name][0]

    @cached_property
    def _constants(self) -> dict[str, np.ndarray]:
        joined = {name: np.concatenate([ys for _, ys in own]) for name, own in self.tables.items()}
        return {name: ys for name, ys in joined.items() if len(ys) == len(self.tables[name])}

    @cached_property
    def _numbers(self) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self._constants.items()}


def read_inputs(model: Model, params: Params | None = None) -> Inputs:
    """A term or rate that the model has lost is zero; any other such input is as shipped."""
    if not is_readable(model, INITIAL):
        problem = f"has no lookup '{INITIAL}', from which the agents start"
        raise InputError(problem, "Give an adult BMI model, as `bmiflow new` writes.", model.path)
    changes = [
        check_change(model.system, select(model.system, name), value)
        for name, value in (params or {}).items()
    ]
    tables = {}
    for name in NAMES:
        if is_readable(model, name):
            tables[name] = _tables(model, name, changes)
        elif name in _ZERO_IF_ABSENT:
            tables[name] = [_point(0.0)]
        else:
            tables[name] = _tables(shipped_model(), name, [])
        _check(model, name, np.concatenate([ys for _, ys in tables[name]]))
    if len({len(tables[name]) for name in ("band from", "band to", ENTRANTS)}) > 1:
        cure = f"Give 'band from', 'band to' and '{ENTRANTS}' the same subscript."
        raise InputError("the agents cannot read the entrants' bands", cure, model.path)
    if not any(ys.any() for _, ys in tables[ENTRANTS]):
        cure = "Give their shares, even if the entry rate is zero."
        raise InputError(f"'{ENTRANTS}' has no entrants in any band", cure, model.path)
    return Inputs(tables)


def is_readable(model: Model, name: str) -> bool:
    """Whether the model has this input in the shape that the agents know."""
    if name not in model:
        return False
    own, shipped = model.variable(name), shipped_model().variable(name)
    return len(own.dims) == len(shipped.dims) and (own.kind == "lookup") == (
        shipped.kind == "lookup"
    )


def _tables(model: Model, name: str, changes: list[Change]) -> list[Table]:
    selection = select(model.system, name)
    tables = tables_of(selection, changes)
    if all(len(xs) for xs, _ in tables):
        return tables
    variable = selection.variable
    written = (
        written_values(variable) if variable.kind == "constant" else np.ravel(model.value(name))
    )
    return [t if len(t[0]) else _point(value) for t, value in zip(tables, written, strict=True)]


def _point(value: Any) -> Table:
    return np.zeros(1), np.array([value], dtype=float)


def _check(model: Model, name: str, values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        rule = "a finite number"
    elif name in _POSITIVE and values.min() <= 0:
        rule = "above zero"
    elif name in _NOT_NEGATIVE and values.min() < 0:
        rule = "zero or more"
    elif name == "thermogenesis" and values.max() >= 1:
        rule = "below 1"
    else:
        return
    problem = f"the agents need '{model.variable(name).name}' to be {rule}"
    raise InputError(problem, "Change its value.", model.path)
