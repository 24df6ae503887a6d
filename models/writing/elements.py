"""A model with a run's changes in it, written out an element at a time in simple functions."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, product

import numpy as np

from bmiflow.models.checks.structure import rate, terms, visible
from bmiflow.models.checks.units import UnitChecker
from bmiflow.models.engine.expand import expand
from bmiflow.models.engine.override import companion, override
from bmiflow.models.engine.params import Change, Selection, tables_of
from bmiflow.models.engine.plan import Variant
from bmiflow.models.model import Model
from bmiflow.models.vensim.functions import ARGUMENTS, LEVELS
from bmiflow.models.vensim.syntax import deep_recursion
from bmiflow.models.vensim.tree import (
    Call,
    Definition,
    Expr,
    Index,
    Limits,
    Number,
    Ref,
    Table,
    name_key,
    rewrite,
    walk,
)
from bmiflow.models.writing.formulas import (
    Printer,
    Turn,
    Unwritable,
    folded,
    number,
    points,
    position,
)
from bmiflow.models.writing.geometry import label

# Both sets are in Vensim PLE. The engine's rules spell out any other, and must skip the first set.
_KEPT = frozenset(
    {
        *("smooth", "smoothi", "smooth3", "smooth3i", "delay1", "delay1i", "delay3", "delay3i"),
        *("delay fixed", "step", "ramp", "pulse", "pulse train", "zidz", "modulo"),
        *("random uniform", "random normal"),
    }
)
_PLAIN = frozenset(
    {
        *("integ", "initial", "active initial", "min", "max", "abs", "integer", "xidz"),
        *("exp", "ln", "sqrt", "sin", "cos", "tan", "arcsin", "arccos", "arctan"),
    }
)
_BARE = re.compile(r"[^\W\d_][\w $']*")


@dataclass(frozen=True)
class Written:
    """A variable's entry in a file: its equations, then its description."""

    equations: Sequence[str]
    units: str = ""
    limits: Limits = (None, None, None)
    comment: str = ""

    def __str__(self) -> str:
        ends = ["?" if end is None else number(end) for end in self.limits]
        span = f" [{','.join(ends[: 2 + (ends[2] != '?')])}]" * (ends != ["?"] * 3)
        equations = " ~~|\n".join(self.equations)
        return f"{equations}\n\t~\t{self.units}{span}\n\t~\t{self.comment}\n\t|\n\n"


class Elements:
    """With `flat`, `Pop[c1]` is named `Pop c1`. Macros and rarer functions become new variables."""

    def __init__(self, model: Model, changes: Sequence[Change], *, flat: bool) -> None:
        self._flat, self._written = flat, model.system.definitions
        self._numbers: dict[tuple[str, int], float] = {}
        self._tables: dict[str, list[Table]] = {}
        self._changes = changes
        timed = {c.selection.variable.key for c in changes if c.tables}
        timed -= {v.key for v in visible(model.system) if v.kind == "lookup"}
        timed |= {v.key for v in visible(model.system) if v.kind == "data"}
        for change in changes:
            if (key := change.selection.variable.key) not in timed and change.values is not None:
                places = ((key, int(at)) for at in change.selection.positions.flat)
                self._numbers |= dict(zip(places, change.values, strict=True))
        with deep_recursion():
            system = override(model.system, (), timed)
            marked = {
                k: rewrite(v, lambda e: _marked(e.formula)) for k, v in system.definitions.items()
            }
            self.system = expand(replace(system, definitions=marked), Variant().stages)
        self._units = UnitChecker(model.text, self.system)
        self._printer = Printer(self.system, self.name, self._table, self._derived, _KEPT | _PLAIN)
        self._taken = {*map(name_key, model.system.ranges), *model.system.definitions, "time"}
        self._taken |= {name_key(e) for held in model.system.ranges.values() for e in held}
        self._names: dict[tuple[str, int, str], str] = {}
        self._formulas: dict[str, dict[int, tuple[Expr, Turn]]] = {}
        self._parts: list[tuple[Definition, int] | Written] = []

    def name(self, key: str, at: int) -> str:
        variable = self.system.definitions[key]
        if not variable.hidden and not (self._flat and variable.dims):
            return self.system.label(variable, at)
        if (key, at, "") not in self._names and variable.hidden:
            self._parts.append((variable, at))
        return self._new_name(variable, at, "")

    def places(self, key: str) -> list[int]:
        """The elements that have an equation."""
        return sorted(self._formulas_of(key))

    def value(self, key: str, at: int) -> float | None:
        """An element's number, if that is its whole formula."""
        formula, turn = self._formula(key, at)
        return self._printer.fixed(formula, turn)

    def equation(self, key: str, at: int) -> str:
        variable, name = self.system.definitions[key], self.name(key, at)
        if variable.kind == "lookup":
            table = self._table(key, at)
            return name + points(table if table[0] else ((0.0,), (np.nan,)))
        formula, turn = self._formula(key, at)
        if self._flat and isinstance(formula, Call) and (net := rate(formula)):
            formula = replace(formula, args=(self._direct(net, turn), *formula.args[1:]))
        try:
            with deep_recursion():
                text = self._printer.write(formula, turn)
        except Unwritable:
            problem = f"{self._rare(variable)} cannot be written in what every Vensim has"
            cure = "Export without --ple, or write it with other functions."
            raise self.system.error(problem, cure, variable) from None
        return f"{name}=\n\t{folded(text)}"

    def parts(self) -> Iterator[Written]:
        """The further variables that the equations so far have named."""
        while self._parts:
            if isinstance(part := self._parts.pop(0), Written):
                yield part
            else:
                variable, at = part
                about = f"Used to calculate {label(variable.name)}."
                yield Written(
                    [self.equation(variable.key, at)], self._units.stated(variable), comment=about
                )

    def source(self, key: str, at: int) -> tuple[str, int] | None:
        """The flow that an element merely repeats, or else itself. None if it is always zero."""
        formula, turn = self._formula(key, at)
        if self.system.definitions[key].kind == "auxiliary" and self.system.definitions[key].dims:
            if formula == Number(0.0):
                return None
            if isinstance(formula, Ref) and formula.indices:
                other = self.system.definitions[formula.key]
                if other.kind == "auxiliary" and not other.hidden:
                    return formula.key, self._printer.position(formula, turn)
        return key, at

    def _rare(self, part: Definition) -> str:
        """The functions that the file has there, which the engine's rules have since replaced."""
        owners = (v for v in self._written.values() if v.name == part.name)
        parts = (p for v in owners for e in v.equations for p in walk(e.formula))
        used = {p.function for p in parts if isinstance(p, Call)} & ARGUMENTS.keys()
        return " or ".join(sorted(used - _KEPT - _PLAIN - {"if then else", "lookup"})).upper()

    def _direct(self, net: Expr, turn: Turn) -> Expr:
        """A net flow in which neighbouring stocks name the same flow, so that a pipe joins them."""
        total: Expr | None = None
        for sign, term in terms(net):
            if isinstance(term, Ref) and term.indices:
                if not (found := self.source(term.key, self._printer.position(term, turn))):
                    continue
                where = np.unravel_index(found[1], self.system.definitions[found[0]].shape)
                term = Ref(found[0], tuple(Index(None, (int(i),)) for i in where))
            if total is None:
                total = term if sign > 0 else Call("negative", (term,))
            else:
                total = total + term if sign > 0 else total - term
        return total or Number(0.0)

    def _formula(self, key: str, at: int) -> tuple[Expr, Turn]:
        formula, turn = self._formulas_of(key)[at]
        if (given := self._numbers.get((key, at))) is None:
            return formula, turn
        if isinstance(formula, Call) and formula.function.removeprefix("kept ") in LEVELS:
            return replace(formula, args=(*formula.args[:-1], Number(given))), turn
        return Number(given), turn

    def _formulas_of(self, key: str) -> dict[int, tuple[Expr, Turn]]:
        if key not in self._formulas:
            variable = self.system.definitions[key]
            found = self._formulas[key] = {}
            for equation in variable.equations:
                for own in product(*(range(axis.size) for axis in equation.axes)):
                    turn = dict(zip(equation.axes, own, strict=True))
                    found[position(equation.target, variable.shape, turn)] = equation.formula, turn
        return self._formulas[key]

    def _table(self, key: str, at: int) -> Table:
        if key not in self._tables:
            variable = self.system.definitions[key]
            own = [
                replace(change, selection=replace(change.selection, variable=variable))
                for change in self._changes
                if key in (owner := change.selection.variable.key, companion(owner))
            ]
            found = tables_of(Selection(variable, np.arange(variable.size), ()), own)
            self._tables[key] = [(tuple(xs.tolist()), tuple(ys.tolist())) for xs, ys in found]
        return self._tables[key][at]

    def _derived(self, key: str, at: int, what: str, table: Table) -> str:
        variable, known = self.system.definitions[key], (key, at, what) in self._names
        name = self._new_name(variable, at, what)
        if not known:
            units = variable.units if what == "y values" else "Dmnl" * (what == "places")
            about = f"Used to read {label(variable.name)}."
            self._parts.append(Written([name + points(table)], units, comment=about))
        return name

    def _new_name(self, variable: Definition, at: int, what: str) -> str:
        if (variable.key, at, what) not in self._names:
            where = np.unravel_index(at, variable.shape) if variable.dims else ()
            elements = (self.system.ranges[d][i] for d, i in zip(variable.dims, where, strict=True))
            role = ("table" if variable.kind == "lookup" else "part") * variable.hidden
            text = " ".join(filter(None, [*map(_inner, (variable.name, *elements)), what or role]))
            names = (text if i == 1 else f"{text} {i}" for i in count(1))
            name = next(name for name in names if name_key(name) not in self._taken)
            self._taken.add(name_key(name))
            self._names[variable.key, at, what] = name if _BARE.fullmatch(name) else f'"{name}"'
        return self._names[variable.key, at, what]


def _inner(name: str) -> str:
    return name[1:-1] if name.startswith('"') else name


def _marked(formula: Expr) -> Expr:
    """Functions to keep get names that the engine's rules do not know."""
    if not isinstance(formula, Call):
        return formula
    function = f"kept {formula.function}" if formula.function in _KEPT else formula.function
    return Call(function, tuple(map(_marked, formula.args)), formula.over)
