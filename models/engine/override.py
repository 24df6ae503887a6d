"""First pass: give a run's changes somewhere to go.

Constants and lookups are plain memory, and are changed there. Any other variable gets a companion
that is: a constant that stands in for its formula, or a table that it reads over time.
"""

import math
from collections.abc import Collection
from dataclasses import replace

from bmiflow.models.vensim.functions import LEVELS
from bmiflow.models.vensim.tree import (
    NO_POINTS,
    TIME,
    Call,
    Definition,
    Equation,
    Expr,
    Number,
    Points,
    Ref,
    System,
    call,
    rewrite,
)

_READERS = {
    "interpolate": "lookup",
    "hold backward": "lookup backward",
    "look forward": "lookup forward",
    "raw": "lookup raw",
}


def companion(key: str) -> str:
    return f"{key}\0"


def override(system: System, fixed: Collection[str], varying: Collection[str]) -> System:
    """Add a constant for each key in `fixed`, and a table for data and each key in `varying`."""
    definitions = dict(system.definitions)
    for key, variable in system.definitions.items():
        if key in varying or variable.kind == "data":
            definitions |= _with_table(variable)
        elif key in fixed:
            definitions |= _with_constant(variable)
    return replace(system, definitions=definitions)


def _with_table(variable: Definition) -> dict[str, Definition]:
    def read(equation: Equation) -> Expr:
        table = Ref(key, equation.target)
        value = call(_READERS[variable.interpolation], table, TIME)
        if isinstance(equation.formula, Points):
            return value
        return call("if then else", call("table count", table), value, equation.formula)

    key = companion(variable.key)
    tables = rewrite(variable, lambda e: e.formula if isinstance(e.formula, Points) else NO_POINTS)
    return {
        variable.key: replace(rewrite(variable, read), kind="auxiliary"),
        key: replace(tables, key=key, kind="lookup", hidden=True),
    }


def _with_constant(variable: Definition) -> dict[str, Definition]:
    def read(equation: Equation) -> Expr:
        given, formula = Ref(key, equation.target), equation.formula
        if isinstance(formula, Call) and formula.function in LEVELS:  # it sets the initial value
            initial = call("if then else", call("is na", given), formula.args[-1], given)
            return call(formula.function, *formula.args[:-1], initial)
        return call("if then else", call("is na", given), formula, given)

    key = companion(variable.key)
    blank = rewrite(variable, lambda _: Number(math.nan))
    return {
        variable.key: rewrite(variable, read),
        key: replace(blank, key=key, kind="constant", hidden=True),
    }
