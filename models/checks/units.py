"""Checking that each equation gives the units that its variable states, by Vensim's rules.

A plain number takes whatever units it is added to or compared with, and has none in a product.
Nothing is said of a formula that uses a variable whose units are unknown.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from enum import Enum

from bmiflow.models.checks.finding import Finding
from bmiflow.models.checks.structure import visible
from bmiflow.models.checks.unit_algebra import DMNL, Unit, Vocabulary
from bmiflow.models.vensim.scanner import settings
from bmiflow.models.vensim.syntax import deep_recursion
from bmiflow.models.vensim.tree import CONTROLS, TIME, Call, Definition, Expr, Number, Ref, System


class Open(Enum):
    NUMBER = "any units"
    UNKNOWN = "unknown units"


Units = Unit | Open


def _rules(signatures: dict[str, str]) -> dict[str, str]:
    return {name: rule for rule, names in signatures.items() for name in names.split(", ")}


# The arguments, then the result. Each x has the same units as the others, and so has each y. t is a
# time, f is one over time, r is x over time, 1 has no units and _ is not checked.
_SIGNATURES = _rules(
    {
        "xx>x": "+, -, min, max, modulo, quantum, active initial, next",
        "xx>1": "=, <>, <, >, <=, >=",
        "__>1": ":and:, :or:, vector sort order, vector rank",
        "_>1": ":not:",
        "x>x": "negative, abs, integer, initial, reinitial, game, sum, vmin, vmax",
        "1>1": "exp, ln, gamma ln, sin, cos, tan, arcsin, arccos, arctan, sinh, cosh, tanh",
        "11>1": "log",
        "_xx>x": "if then else, sample if true",
        "xt>x": "step, smooth, smooth3, delay1, delay3, get data at time",
        "xtx>x": "smoothi, smooth3i, delay1i, delay3i, delay fixed",
        "xtx1>x": "smooth n, delay n",
        "xtt>x": "forecast",
        "xt_>x": "get data between times",
        "_tf>f": "trend",
        "rtt>x": "ramp",
        "xr>x": "time base",
        "rx>x": "integ",
        "rfx_>x": "npv, npve",
        "tt>1": "pulse",
        "tttt>1": "pulse train",
        "_>t": "get data first time, get data last time",
        "x_>x": "lookup, lookup extrapolate, lookup forward, lookup backward, vector reorder",
        "x1>x": "vector elm map",
        "xx_>x": "random uniform",
        "xxxx_>x": "random normal, random exponential",
        "xx1xx_>x": "random weibull",
        "xxxxx_>x": "random triangular",
        "xy_yx>x": "allocate by priority",
        "x_x>x": "allocate available",
    }
)
_JOINS = {"+": "added to", "-": "taken from"} | dict.fromkeys(
    ("=", "<>", "<", ">", "<=", ">="), "compared with"
)
_CONVERT = "Correct the units, or multiply by a constant that converts them."


class _Mismatch(Exception):
    """Its arguments are the problem and the cure."""


class UnitChecker:
    def __init__(self, text: str, system: System) -> None:
        self._system, self.vocabulary = system, Vocabulary(settings(text))
        self._known: dict[str, Units] = {}
        self._unreadable = set()
        for variable in visible(system):
            try:
                stated = self.vocabulary.read(variable.units) if variable.units else Open.UNKNOWN
            except ValueError:
                stated = Open.UNKNOWN
                self._unreadable.add(variable.key)
            self._known[variable.key] = stated
        clocks = (self._known[key] for key in ("time step", *CONTROLS))
        self._known[TIME.key] = next((u for u in clocks if isinstance(u, Unit)), Open.UNKNOWN)

    def findings(self) -> list[Finding]:
        with deep_recursion():
            return [found for v in visible(self._system) if (found := next(self._check(v), None))]

    def stated(self, variable: Definition) -> str:
        """A variable's units. For a hidden one they are worked out, if they can be."""
        try:
            found = self._variable(variable.key) if variable.hidden else Open.UNKNOWN
        except _Mismatch:
            return ""
        return self.vocabulary.written(found) if isinstance(found, Unit) else variable.units

    def _check(self, variable: Definition) -> Iterator[Finding]:
        def error(line: int, problem: str, cure: str) -> Finding:
            return Finding("error", "units", line, variable.name, problem, cure)

        stated, name = self._known[variable.key], self.vocabulary.written
        if variable.key in self._unreadable:
            cure = "Join names with * and /, as in Person/(Year*Year)."
            yield error(variable.line, f"its units, {variable.units[:60]}, cannot be read", cure)
        clock = self._known[TIME.key] if variable.key in CONTROLS else stated
        if isinstance(stated, Unit) and isinstance(clock, Unit) and stated != clock:
            problem = f"its units are {name(stated)}, but the units of time are {name(clock)}"
            yield error(variable.line, problem, "Give all four time settings the same units.")
        for equation in variable.equations:
            try:
                found = self._units(equation.formula, stated)
            except _Mismatch as mismatch:
                yield error(equation.line, *mismatch.args)
                return
            if isinstance(found, Unit) and isinstance(stated, Unit) and found != stated:
                problem = f"its units are {name(stated)}, but its equation gives {name(found)}"
                cure = f"Correct its units, or multiply by something in {name(stated / found)}."
                yield error(equation.line, problem, cure)

    def _variable(self, key: str) -> Units:
        if key not in self._known:  # part of a macro, which takes the units of its arguments
            self._known[key] = Open.UNKNOWN
            if part := self._system.definitions.get(key):
                self._known[key] = self._units(part.equations[0].formula)
        return self._known[key]

    def _units(self, formula: Expr, stated: Units = Open.UNKNOWN) -> Units:
        if isinstance(formula, Ref):
            return self._variable(formula.key)
        if not isinstance(formula, Call):
            return Open.NUMBER
        args = [self._units(arg) for arg in formula.args]
        formula = replace(formula, function=formula.function.removeprefix("kept "))
        match formula.function, args:
            case "*", [a, b]:
                return _product(a, b, 1)
            case "/" | "zidz", [a, b]:
                return _product(a, b, -1)
            case "xidz", [a, b, otherwise]:
                return self._alike(formula, {0: _product(a, b, -1), 2: otherwise})
            case "sqrt", [a]:
                return a**0.5 if isinstance(a, Unit) else a
            case "^" | "power", [a, b]:
                return self._power(formula, a, b)
            case "invert matrix", [a, _]:
                return _product(Open.NUMBER, a, -1)
            case "prod", [a]:
                return a if a == DMNL else Open.UNKNOWN
            case "pi" | "random 0 1", []:
                return Open.NUMBER
            case "integ", [rate, initial] if isinstance(stated, Unit):
                self._expect(formula, 0, rate, self._per_time(stated), "its net flow")
                self._expect(formula, 1, initial, stated, "its initial value")
                return stated
            case function, _ if function.startswith("lookup") and args[0] is Open.NUMBER:
                return stated if stated is not Open.NUMBER else Open.UNKNOWN  # WITH LOOKUP
        return self._signed(formula, args) if formula.function in _SIGNATURES else Open.UNKNOWN

    def _signed(self, formula: Call, args: list[Units]) -> Units:
        letters, _, result = _SIGNATURES[formula.function].partition(">")
        wanted = {
            same: self._alike(formula, {i: args[i] for i, c in enumerate(letters) if c == same})
            for same in "xy"
        }
        wanted |= {"1": DMNL, "t": self._known[TIME.key], "f": self._per_time(DMNL)}
        wanted["r"] = self._per_time(wanted["x"]) if isinstance(wanted["x"], Unit) else Open.UNKNOWN
        for i, letter in enumerate(letters):
            if letter in "1tfr":
                self._expect(formula, i, args[i], wanted[letter])
            if letter == "r" and isinstance(args[i], Unit) and not isinstance(wanted["x"], Unit):
                wanted["x"] = _product(args[i], wanted["t"], 1)
        if result == "1" and all(arg is Open.NUMBER for arg in args) and "t" not in letters:
            return Open.NUMBER
        return wanted[result]

    def _alike(self, formula: Call, args: dict[int, Units]) -> Units:
        known = [(i, unit) for i, unit in args.items() if isinstance(unit, Unit)]
        for i, unit in known[1:]:
            if unit != known[0][1]:
                first, other = (self._term(formula.args[j], u) for j, u in (known[0], (i, unit)))
                if join := _JOINS.get(formula.function):
                    raise _Mismatch(f"units differ: {other} is {join} {first}", _CONVERT)
                problem = f"units differ in {formula.function.upper()}: {first} and {other}"
                raise _Mismatch(problem, _CONVERT)
        if known:
            return known[0][1]
        return Open.UNKNOWN if Open.UNKNOWN in args.values() else Open.NUMBER

    def _expect(self, formula: Call, i: int, found: Units, wanted: Units, what: str = "") -> None:
        if isinstance(found, Unit) and isinstance(wanted, Unit) and found != wanted:
            name, function = self.vocabulary.written, formula.function.upper()
            what = what or ("a power" if function == "^" else f"argument {i + 1} of {function}")
            problem = f"{what} must have the units {name(wanted)}, but is"
            cure = f"Correct the units, or multiply it by something in {name(wanted / found)}."
            raise _Mismatch(f"{problem} {self._term(formula.args[i], found)}", cure)

    def _power(self, formula: Call, base: Units, power: Units) -> Units:
        self._expect(formula, 1, power, DMNL)
        if not isinstance(base, Unit) or base == DMNL:
            return DMNL if base is Open.NUMBER and power == DMNL else base
        if isinstance(number := formula.args[1], Number) and math.isfinite(number.value):
            return base**number.value
        problem = (
            f"{self._term(formula.args[0], base)} has units, and is raised to a variable power"
        )
        raise _Mismatch(problem, "First divide it by a constant that has the same units.")

    def _per_time(self, units: Units) -> Units:
        return _product(units, self._known[TIME.key], -1)

    def _term(self, formula: Expr, unit: Unit) -> str:
        """A part of a formula, known by its first variable."""
        part, name = formula, self.vocabulary.written(unit)
        while isinstance(part, Call) and part.args:
            part = next((arg for arg in part.args if isinstance(arg, Ref | Call)), part.args[0])
        variable = self._system.definitions.get(part.key) if isinstance(part, Ref) else None
        if part != TIME and (not variable or variable.hidden):
            return f"a term in {name}"
        named = f"'{variable.name if variable else 'Time'}'"
        return f"{named} ({name})" if part is formula else f"the term with {named} ({name})"


def _product(a: Units, b: Units, power: int) -> Units:
    if Open.UNKNOWN in (a, b):
        return Open.UNKNOWN
    if a is b is Open.NUMBER:
        return Open.NUMBER
    return (a if isinstance(a, Unit) else DMNL) * (b if isinstance(b, Unit) else DMNL) ** power


def missing_units(system: System) -> list[Finding]:
    """One warning for all the variables that could not be checked."""
    bare = [v for v in visible(system) if not v.units and v.key != "saveper"]
    if not bare:
        return []
    others = f", nor have {len(bare) - 1} more variables" if len(bare) > 2 else ""
    others = f", nor has '{bare[1].name}'" if len(bare) == 2 else others
    problem = f"it has no units{others}, so not every equation can be checked"
    cure = "Give units after the first '~', or Dmnl for a plain number."
    return [Finding("warning", "units", bare[0].line, bare[0].name, problem, cure)]
