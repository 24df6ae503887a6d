"""Checking the names and values that a caller gives, for either engine."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from bmiflow.data.errors import InputError, suggest
from bmiflow.models.vensim.tree import CONTROLS, Definition, Points, System, name_key, positions

Params = Mapping[str, Any]
_SUBSCRIPTED = re.compile(r'\s*("(?:\\.|[^"\\])*"|[^\[\]"]*)\s*\[(.*)\]\s*', re.DOTALL)
_SUBSCRIPT = re.compile(r'(?:"(?:\\.|[^"\\])*"|[^,])+')


@dataclass(frozen=True, eq=False)
class Selection:
    """A variable, or some of its elements: their flat positions, in the shape that was named."""

    variable: Definition
    positions: np.ndarray
    dims: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Change:
    """New numbers for a selection, or for each of its elements a table: x values, y values."""

    selection: Selection
    values: np.ndarray | None = None
    tables: tuple[tuple[np.ndarray, np.ndarray], ...] = ()

    def as_tables(self) -> Sequence[tuple[np.ndarray, np.ndarray]]:
        """A number is a table of one point."""
        if self.values is None:
            return self.tables
        return [(np.zeros(1), np.array([value])) for value in self.values]


def find(system: System, name: str) -> Definition:
    variable = system.definitions.get(name_key(str(name)))
    if variable is None or variable.hidden:
        known = [v.name for v in system.definitions.values() if not v.hidden]
        raise InputError(f"has no variable '{name}'", suggest(str(name), known), system.path)
    return variable


def select(system: System, name: str) -> Selection:
    """What `k`, `k[b]` or `k[Subrange,b]` names."""
    parts = None if name_key(str(name)) in system.definitions else _SUBSCRIPTED.fullmatch(str(name))
    variable = find(system, parts[1].strip() if parts else name)
    everything = np.arange(variable.size).reshape(variable.shape)
    if not parts:
        return Selection(variable, everything, variable.dims)
    written = [subscript.strip() for subscript in _SUBSCRIPT.findall(parts[2])]
    if len(written) != len(variable.dims):
        cure = f"Write {variable.name}" + f"[{','.join(variable.dims)}]" * bool(variable.dims)
        raise InputError(f"'{name}' has the wrong number of subscripts", f"{cure}.", system.path)
    ranges = {name_key(dim): dim for dim in system.ranges}
    picks, dims = [], []
    for subscript, dim in zip(written, variable.dims, strict=True):
        held = {name_key(element): i for i, element in enumerate(system.ranges[dim])}
        key = name_key(subscript)
        subrange = None if key in held else ranges.get(key)
        wanted = [name_key(e) for e in system.ranges[subrange]] if subrange else [key]
        if not held.keys() >= set(wanted):
            problem = f"in '{name}', '{subscript}' is not part of '{dim}'"
            raise InputError(problem, suggest(subscript, system.ranges[dim]), system.path)
        picks.append([held[element] for element in wanted])
        dims += [subrange] if subrange else []
    shape = [len(system.ranges[dim]) for dim in dims]
    return Selection(variable, everything[np.ix_(*picks)].reshape(shape), tuple(dims))


def check_change(system: System, selection: Selection, value: Any) -> Change:
    variable, shape = selection.variable, selection.positions.shape
    if hasattr(value, "coords"):  # PySD takes xarray's labelled arrays
        value = _in_order(system, selection, value)
    if isinstance(value, pd.Series) and shape and not pd.api.types.is_numeric_dtype(value.index):
        value = _by_element(system, selection, value.to_frame().T).to_numpy().reshape(shape)
    if isinstance(value, pd.Series | pd.DataFrame):
        return Change(selection, tables=_tables(system, selection, value))
    values = numbers(system, variable, value)
    if values.shape != shape:
        try:
            fits = values.ndim == 1 and values.size == selection.positions.size
            values = values.reshape(shape) if fits else np.broadcast_to(values, shape)
        except ValueError:
            problem = f"{values.size} values are given for {selection.positions.size} elements"
            cure = f"Give one number{f', or an array of shape {shape}' if shape else ''}."
            raise system.error(problem, cure, variable) from None
    return Change(selection, values.ravel())


def tables_of(
    selection: Selection, changes: Sequence[Change] = ()
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The table of each element of a lookup or of data, as in the file or as changed."""
    variable, found = selection.variable, dict[int, Any]()
    for equation in variable.equations:
        if isinstance(equation.formula, Points):
            tables = cycle([(np.array(xs), np.array(ys)) for xs, ys in equation.formula.tables])
            found |= dict(
                zip(positions(equation.target, variable.shape).flat, tables, strict=False)
            )
    for change in changes:
        if change.selection.variable.key == variable.key:
            found |= dict(zip(change.selection.positions.flat, change.as_tables(), strict=True))
    return [found.get(at, (np.zeros(0), np.zeros(0))) for at in selection.positions.flat]


def numbers(system: System, variable: Definition, value: Any) -> np.ndarray:
    try:
        if value is not None:
            return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        pass
    raise system.error(f"{str(value)[:60]!r} is not a number", "Give numbers.", variable)


def _in_order(system: System, selection: Selection, array: Any) -> np.ndarray:
    try:
        array = array.sel({dim: list(system.ranges[dim]) for dim in array.dims})
        spread = array.expand_dims([dim for dim in selection.dims if dim not in array.dims])
        return np.asarray(spread.transpose(*selection.dims))
    except (KeyError, ValueError):
        cure = f"Give it the dimensions {list(selection.dims)}, with all their elements."
        raise system.error("the array's labels do not fit", cure, selection.variable) from None


def _tables(
    system: System, selection: Selection, value: pd.Series | pd.DataFrame
) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    variable = selection.variable
    if variable.kind == "stock" or variable.key in CONTROLS:
        raise system.error("it cannot be given values over time", "Give a number.", variable)
    if isinstance(value, pd.DataFrame):
        value = _by_element(system, selection, value)
    xs, ys = numbers(system, variable, value.index), numbers(system, variable, value)
    if not len(xs) or not np.isfinite(xs).all():
        raise system.error("the table has no points, or a blank x", "Fill it in.", variable)
    rising = np.argsort(xs, kind="stable")
    columns = np.broadcast_to(
        ys[rising].reshape(len(xs), -1).T, (selection.positions.size, len(xs))
    )
    return tuple((xs[rising][~np.isnan(y)], y[~np.isnan(y)]) for y in columns)


def _by_element(system: System, selection: Selection, frame: pd.DataFrame) -> pd.DataFrame:
    """The columns in the order of the elements, by name if they have names."""
    variable = selection.variable
    labels = [system.label(variable, position) for position in selection.positions.ravel()]
    if len(frame.columns) != len(labels):
        problem = f"{len(frame.columns)} columns are given for {len(labels)} elements"
        raise system.error(problem, "Give one for each.", variable)
    if pd.api.types.is_numeric_dtype(frame.columns) or not selection.dims:
        return frame
    given = {_element_key(column, variable): i for i, column in enumerate(frame.columns)}
    wanted = np.stack(np.meshgrid(*(system.ranges[d] for d in selection.dims), indexing="ij"), -1)
    order = []
    for label, short in zip(labels, wanted.reshape(len(labels), -1), strict=True):
        keys = (_element_key(label, variable), tuple(map(name_key, short)))
        if (found := next((given[key] for key in keys if key in given), None)) is None:
            raise system.error(f"nothing is given for {label}", "Name each element.", variable)
        order.append(found)
    return frame.iloc[:, order]


def _element_key(label: object, variable: Definition) -> tuple[str, ...]:
    text = ",".join(map(str, label)) if isinstance(label, tuple) else str(label)
    if (parts := _SUBSCRIPTED.fullmatch(text)) and name_key(parts[1]) == variable.key:
        text = parts[2]
    return tuple(map(name_key, _SUBSCRIPT.findall(text)))
