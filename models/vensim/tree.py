"""The resolved form of a model, which the engine and the checks walk.

An equation is a loop over its axes, one for each subscript range on its left. Subranges, mappings
and :EXCEPT: are gone: a reference says, for each dimension of its variable, which position it
reads at each turn of which axis.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from bmiflow.data.errors import InputError

Table = tuple[tuple[float, ...], tuple[float, ...]]  # a lookup's x values, rising, and its y values
Limits = tuple[float | None, float | None, float | None]
CONTROLS = ("initial time", "final time", "time step", "saveper")


@lru_cache(maxsize=100_000)
def name_key(name: str) -> str:
    """What Vensim compares: case and quotes are ignored, and an underscore is a space."""
    name = name.strip()
    if len(name) > 1 and name[0] == name[-1] == '"':
        name = name[1:-1]
    return re.sub(r"[\s_]+", " ", name).strip().casefold() or name


@dataclass(frozen=True)
class Axis:
    """A loop. It is named after its range's key, with `!` in a reduction."""

    name: str
    size: int


@dataclass(frozen=True)
class Index:
    """The position in one dimension at each turn of `axis`; without an axis, the one position."""

    axis: Axis | None
    positions: tuple[int, ...]

    @staticmethod
    def along(axis: Axis) -> Index:
        return Index(axis, tuple(range(axis.size)))


class Expr:
    """A formula. Arithmetic on formulas builds larger ones."""

    def __add__(self, other: Expr | float) -> Expr:
        return call("+", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        return call("-", self, other)

    def __mul__(self, other: Expr | float) -> Expr:
        return call("*", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        return call("/", self, other)

    def __lt__(self, other: Expr | float) -> Expr:
        return call("<", self, other)

    def __le__(self, other: Expr | float) -> Expr:
        return call("<=", self, other)

    def __gt__(self, other: Expr | float) -> Expr:
        return call(">", self, other)

    def __ge__(self, other: Expr | float) -> Expr:
        return call(">=", self, other)

    def __and__(self, other: Expr) -> Expr:
        return call(":and:", self, other)

    def __or__(self, other: Expr) -> Expr:
        return call(":or:", self, other)


@dataclass(frozen=True)
class Number(Expr):
    """A number. :NA: is NaN."""

    value: float


@dataclass(frozen=True)
class Numbers(Expr):
    """A number for each turn of some axes, the last fastest: a list, or a range used as a value."""

    axes: tuple[Axis, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class Points(Expr):
    """A table for each turn of the equation's axes, or one for all: a lookup, or data over time."""

    tables: tuple[Table, ...]


@dataclass(frozen=True)
class Ref(Expr):
    """The value of the variable `key`. Time is `TIME`, which has no definition."""

    key: str
    indices: tuple[Index, ...] = ()


@dataclass(frozen=True)
class Call(Expr):
    """An operator or a function, by its key in `functions.py`. `table(x)` is a call of `lookup`.

    A reduction, such as SUM, also has the axes that it runs over.
    """

    function: str
    args: tuple[Expr, ...]
    over: tuple[Axis, ...] = ()


TIME = Ref("time")
NO_POINTS = Points((((), ()),))


@dataclass(frozen=True)
class Equation:
    """The formula for the elements `target` of a variable, computed at each turn of `axes`."""

    axes: tuple[Axis, ...]
    target: tuple[Index, ...]
    formula: Expr
    line: int


@dataclass(frozen=True)
class Definition:
    """A variable. A hidden one is a part, such as a macro's, of the variable that it is named for.

    A constant's formulas are all `Number` or `Numbers`, and a lookup's all `Points`.
    """

    key: str
    name: str
    kind: str  # constant, lookup, data, stock or auxiliary
    shape: tuple[int, ...]
    equations: tuple[Equation, ...]
    line: int
    dims: tuple[str, ...] = ()  # keys of `System.ranges`
    units: str = ""
    limits: Limits = (None, None, None)
    comment: str = ""
    group: str = ""
    interpolation: str = "interpolate"  # of data; or hold backward, look forward, raw
    hidden: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class System:
    """A whole model. Its definitions are keyed by `name_key`, in the order of the file."""

    path: Path
    ranges: Mapping[str, tuple[str, ...]]
    definitions: Mapping[str, Definition]
    method: str = "euler"  # or rk4
    files: Mapping[str, Path] = field(default_factory=dict)  # data files, by their names in it

    def error(self, problem: str, cure: str, variable: Definition, line: int = 0) -> InputError:
        return InputError(problem, cure, self.path, place(line or variable.line, variable.name))

    def label(self, variable: Definition, position: int) -> str:
        """One element as Vensim writes it, such as `Pop[c1]`."""
        if not variable.dims:
            return variable.name
        where = np.unravel_index(position, variable.shape)
        elements = (self.ranges[dim][i] for dim, i in zip(variable.dims, where, strict=True))
        return f"{variable.name}[{','.join(elements)}]"


def place(line: int, name: str) -> str:
    return f"line {line}, '{name[:80]}'" if name else f"line {line}"


def call(function: str, *args: Expr | float) -> Call:
    return Call(function, tuple(a if isinstance(a, Expr) else Number(float(a)) for a in args))


def walk(formula: Expr) -> Iterator[Expr]:
    """A formula and all its parts."""
    pending = [formula]
    while pending:
        yield (part := pending.pop())
        if isinstance(part, Call):
            pending.extend(reversed(part.args))


def is_blank(part: Expr) -> bool:
    """Whether it is :NA:, or a function that gives :NA: where it has no answer."""
    if isinstance(part, Call):
        return part.function in ("vector elm map", "lookup invert", "lookup raw")
    values = part.values if isinstance(part, Numbers) else (getattr(part, "value", 0.0),)
    return any(map(math.isnan, values))


def rewrite(variable: Definition, change: Callable[[Equation], Expr]) -> Definition:
    """The variable with a new formula for each equation."""
    equations = tuple(replace(e, formula=change(e)) for e in variable.equations)
    return replace(variable, equations=equations)


def free_axes(formula: Expr) -> set[Axis]:
    """The axes along which a formula varies."""
    match formula:
        case Ref(_, indices):
            return {index.axis for index in indices if index.axis}
        case Numbers(axes):
            return set(axes)
        case Call(_, args, over):
            return set().union(*map(free_axes, args)) - set(over)
    return set()


def positions(
    indices: tuple[Index, ...], shape: tuple[int, ...], axes: tuple[Axis, ...] | None = None
) -> np.ndarray:
    """The flat position that `indices` pick at each turn of `axes`, by default their own."""
    if axes is None:
        axes = tuple(dict.fromkeys(index.axis for index in indices if index.axis))
    flat = np.zeros([axis.size for axis in axes], dtype=np.int64)
    for index, size in zip(indices, shape, strict=True):
        spread = [-1 if axis == index.axis else 1 for axis in axes]
        flat = flat * size + np.reshape(index.positions, spread)
    return np.asarray(flat)


def written_values(constant: Definition) -> np.ndarray:
    """Flat, and NaN where there is no equation. Unlike `Model.value`, it never runs PySD."""
    values = np.full(constant.size, np.nan)
    for equation in constant.equations:
        formula: Any = equation.formula
        at = positions(equation.target, constant.shape).ravel()
        values[at] = formula.value if isinstance(formula, Number) else formula.values
    return values


def hidden_part(
    parts: dict[str, Definition], owner: str, line: int, axes: tuple[Axis, ...], formula: Expr
) -> Ref:
    """Add to `parts` a hidden variable that holds `formula` at each turn of `axes`."""
    target = tuple(map(Index.along, axes))
    key = f"\0{len(parts)}"  # no name in a text file can clash with it
    kind = "lookup" if isinstance(formula, Points) else "auxiliary"
    shape = tuple(axis.size for axis in axes)
    equations = (Equation(axes, target, formula, line),)
    parts[key] = Definition(key, owner, kind, shape, equations, line, hidden=True)
    return Ref(key, target)
