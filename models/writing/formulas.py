"""Writing one element's formula back as Vensim text, with its subscripts worked out."""

import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from bmiflow.models.engine.site import CLOCK, STEP_NUMBER
from bmiflow.models.vensim.tree import (
    TIME,
    Axis,
    Call,
    Expr,
    Index,
    Number,
    Numbers,
    Ref,
    System,
    Table,
)

Turn = Mapping[Axis, int]
Text = tuple[str, int]  # a formula, and how tightly it binds

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(8)
_RANKS = {
    ":or:": _OR,
    ":and:": _AND,
    "+": _SUM,
    "-": _SUM,
    "*": _PRODUCT,
    "/": _PRODUCT,
    **dict.fromkeys(("=", "<>", "<", ">", "<=", ">="), _COMPARISON),
}
_JOINED = {"sum": "+", "prod": "*"}
_IN_OTHER_TERMS = {
    "next": "DELAY FIXED({0}, TIME STEP, {1})",
    "remainder": "MODULO({0}, {1})",
    "require stages": "({0})",
    "only if": "({1})",
    "sinh": "((EXP({0}) - EXP(-({0}))) / 2)",
    "cosh": "((EXP({0}) + EXP(-({0}))) / 2)",
    "tanh": "(1 - 2 / (EXP(2 * ({0})) + 1))",
}


class Unwritable(Exception):
    """A function that cannot be written with simpler ones."""


@dataclass(frozen=True)
class Printer:
    """Each of the functions takes a variable's key and the flat position of an element."""

    system: System
    name: Callable[[str, int], str]
    table: Callable[[str, int], Table]
    derived: Callable[[str, int, str, Table], str]  # the name of a table made from that one
    kept: frozenset[str]  # functions that may be written as they are

    def write(self, formula: Expr, turn: Turn) -> str:
        return self._value(formula, turn)[0]

    def position(self, ref: Ref, turn: Turn) -> int:
        if not ref.indices:
            return 0
        return position(ref.indices, self.system.definitions[ref.key].shape, turn)

    def _value(self, formula: Expr, turn: Turn) -> Text:
        """Vensim takes a comparison only as a condition, so one used as a number is wrapped."""
        text, rank = self._text(formula, turn)
        return (f"IF THEN ELSE({text}, 1, 0)", _ATOM) if rank < _SUM else (text, rank)

    def _text(self, formula: Expr, turn: Turn) -> Text:
        if (value := self.fixed(formula, turn)) is not None:
            return number(value), _SUM if value < 0 else _ATOM
        if formula in (TIME, CLOCK):
            return "Time", _ATOM
        if formula == STEP_NUMBER:
            raise Unwritable
        if isinstance(formula, Ref):
            return self.name(formula.key, self.position(formula, turn)), _ATOM
        assert isinstance(formula, Call)
        return self._call(formula, turn)

    def _call(self, formula: Call, turn: Turn) -> Text:
        function, args = formula.function.removeprefix("kept "), formula.args
        if function in _RANKS:
            read = self._text if _RANKS[function] < _NOT else self._value
            return _joined(function, [read(arg, turn) for arg in args])
        if formula.over:
            turns = product(*(range(axis.size) for axis in formula.over))
            inner = ({**turn, **dict(zip(formula.over, own, strict=True))} for own in turns)
            return _reduced(function, [self._value(args[0], own) for own in inner])
        match function, args:
            case "negative", (arg,):
                return f"-{_within(self._value(arg, turn), _ATOM)}", _SUM
            case ":not:", (arg,):
                return f":NOT: {_within(self._text(arg, turn), _ATOM)}", _NOT
            case "is na", (arg,):
                return f"{self.write(arg, turn)} = :NA:", _COMPARISON
            case "^", _:
                return "^".join(_within(self._value(arg, turn), _ATOM) for arg in args), _POWER
            case "if then else", (condition, then, otherwise):
                if (holds := self.fixed(condition, turn)) is not None:
                    return self._value(then if holds else otherwise, turn)
                branches = f"{self.write(then, turn)}, {self.write(otherwise, turn)}"
                return f"IF THEN ELSE({self._text(condition, turn)[0]}, {branches})", _ATOM
            case "vector elm map", (Ref() as ref, shift):
                return self._shifted(ref, shift, turn), _ATOM
            case _, (Ref() as ref, arg) if function.startswith(("lookup", "table")):
                return self._read(function, ref, self.write(arg, turn), turn), _ATOM
        written = [self.write(arg, turn) for arg in args]
        if function in _IN_OTHER_TERMS:
            return _IN_OTHER_TERMS[function].format(*written), _ATOM
        if function not in self.kept:
            raise Unwritable
        return f"{function.upper()}({', '.join(written)})", _ATOM

    def fixed(self, formula: Expr, turn: Turn) -> float | None:
        """A value that is plain to see."""
        match formula:
            case Number(value):
                return value
            case Numbers(axes, values):
                return values[position([*map(Index.along, axes)], [a.size for a in axes], turn)]
            case Call("table count", (Ref() as ref,)):
                return len(self.table(ref.key, self.position(ref, turn))[0])
        return None

    def _shifted(self, ref: Ref, shift: Expr, turn: Turn) -> str:
        first, size = self.position(ref, turn), self.system.definitions[ref.key].size
        if (steps := self._steps(shift, turn)) is not None:
            at = first + int(steps)
            return self.name(ref.key, at) if 0 <= at < size else ":NA:"
        chosen = f"INTEGER({self.write(shift, turn)})"

        def among(low: int, high: int) -> str:
            if high - low == 1:
                return self.name(ref.key, low) if 0 <= low < size else ":NA:"
            middle = (low + high) // 2
            either = f"{among(low, middle)}, {among(middle, high)}"
            return f"IF THEN ELSE({chosen} < {middle - first}, {either})"

        return among(-1, size + 1)

    def _steps(self, shift: Expr, turn: Turn) -> float | None:
        """An offset such as `Class - 2`."""
        if isinstance(shift, Call) and shift.function in ("+", "-", "*"):
            a, b = (self._steps(arg, turn) for arg in shift.args)
            if a is None or b is None:
                return None
            return {"+": a + b, "-": a - b, "*": a * b}[shift.function]
        value = self.fixed(shift, turn)
        return value if value is not None and math.isfinite(value) else None

    def _read(self, function: str, ref: Ref, x: str, turn: Turn) -> str:
        """Every way to read a table is a plain lookup in it, or in one made from it."""
        at = self.position(ref, turn)
        xs, ys = self.table(ref.key, at)
        counted = tuple(map(float, range(len(xs))))
        if not xs:
            return ":NA:"
        match function:
            case "lookup":
                return f"{self.name(ref.key, at)}({x})"
            case "lookup invert" if sorted(ys) in (list(ys), list(ys)[::-1]):
                order = 1 if ys[0] <= ys[-1] else -1
                return f"{self.derived(ref.key, at, 'inverse', (ys[::order], xs[::order]))}({x})"
            case "table x" | "table y":
                column = (counted, xs if function == "table x" else ys)
                return f"{self.derived(ref.key, at, function[-1] + ' values', column)}({x})"
            case "table place":
                places = ((xs[0] - 1, *xs), (0.0, *(i + 1 for i in counted)))
                return f"(INTEGER({self.derived(ref.key, at, 'places', places)}({x})) - 1)"
        raise Unwritable


def position(indices: Sequence[Index], shape: Sequence[int], turn: Turn) -> int:
    flat = 0
    for index, size in zip(indices, shape, strict=True):
        flat = flat * size + index.positions[turn[index.axis] if index.axis else 0]
    return flat


def number(value: float) -> str:
    """Every digit, so that it is read back as the same number."""
    if math.isnan(value):
        return ":NA:"
    return repr(float(value) + 0.0).removesuffix(".0").replace("inf", "1e+38")


def points(table: Table) -> str:
    """A lookup's brackets: the frame of its graph, then its points."""
    xs, ys = table if len(table[0]) > 1 else ((*table[0], table[0][0] + 1), table[1] * 2)
    frame = f"[({xs[0]:g},{min(ys):g})-({xs[-1]:g},{max(ys) + (min(ys) == max(ys)):g})]"
    listed = ", ".join(f"({number(x)},{number(y)})" for x, y in zip(xs, ys, strict=True))
    return f"(\n\t{folded(f'{frame}, {listed}')})"


def folded(text: str) -> str:
    """Lines of a readable length, broken after commas and operators, and never inside a name."""
    if len(text) <= 90 or '"' in text:
        return text
    held = text.replace(" ", "\0")
    for mark in ",+-*/":
        held = held.replace(f"{mark}\0", f"{mark} ")
    lines = textwrap.wrap(held, 90, break_long_words=False, break_on_hyphens=False)
    return "\n\t".join(lines).replace("\0", " ")


def _within(text: Text, rank: int) -> str:
    return text[0] if text[1] >= rank else f"({text[0]})"


def _joined(operator: str, parts: Sequence[Text]) -> Text:
    """Left to right, as it is computed."""
    rank = _RANKS[operator]
    first = _within(parts[0], rank if rank >= _SUM else _COMPARISON + (rank == _COMPARISON))
    rest = (_within(part, max(rank + 1, _COMPARISON)) for part in parts[1:])
    return f" {operator.upper()} ".join((first, *rest)), rank


def _reduced(function: str, parts: Sequence[Text]) -> Text:
    if len(parts) == 1:
        return parts[0]
    if function in _JOINED:
        return _joined(_JOINED[function], parts)
    halves = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    first, second = (_reduced(function, half)[0] for half in halves)
    return f"{function[1:].upper()}({first}, {second})", _ATOM
