"""Third pass: compute nothing more often than it changes.

A term that does not vary in time is moved out of the step, and a costly term out of the loops along
which it does not vary. Each becomes a hidden variable.
"""

import math
from collections.abc import Collection
from dataclasses import replace

from bmiflow.models.engine.expand import head
from bmiflow.models.engine.formulas import is_costly
from bmiflow.models.engine.site import CLOCK, STEP_NUMBER
from bmiflow.models.vensim.tree import (
    TIME,
    Axis,
    Call,
    Definition,
    Equation,
    Expr,
    Ref,
    System,
    free_axes,
    hidden_part,
    rewrite,
    walk,
)

CLOCKS = (TIME.key, CLOCK.key, STEP_NUMBER.key)
_WITH_MEMORY = ("integ", "next", "active initial", "pipe", "post")
_IN_PLACE = (*_WITH_MEMORY, "initial", "reserve", "only if")
_LARGEST = 250_000  # elements; a larger term is recomputed, lest memory grow as a square


def varying(system: System) -> set[str]:
    """The keys of all that can change during a run."""
    users: dict[str, list[str]] = {}
    pending = list(CLOCKS)
    for key, variable in system.definitions.items():
        for equation in variable.equations:
            for part in walk(equation.formula) if head(equation.formula) != "initial" else ():
                if isinstance(part, Ref):
                    users.setdefault(part.key, []).append(key)
                elif head(part) in _WITH_MEMORY:
                    pending.append(key)
    found = set()
    while pending:
        if (key := pending.pop()) not in found:
            found.add(key)
            pending += users.get(key, [])
    return found


def varies(formula: Expr, moving: Collection[str]) -> bool:
    return head(formula) != "initial" and any(
        part.key in moving if isinstance(part, Ref) else head(part) in _WITH_MEMORY
        for part in walk(formula)
    )


def hoist(system: System) -> System:
    parts, moving = dict(system.definitions), varying(system)
    shared: dict[Expr, Ref] = {}

    def moved(formula: Expr, axes: tuple[Axis, ...], stepping: bool, owner: Definition) -> Expr:
        if not isinstance(formula, Call):
            return formula
        used, now = free_axes(formula), stepping and varies(formula, moving)
        own = tuple(axis for axis in axes if axis in used)
        wasted = now != stepping or (_turns(own) < _turns(axes) and is_costly(formula))
        if wasted and formula.function not in _IN_PLACE and _turns(own) <= _LARGEST:
            if formula not in shared:
                inner = moved(formula, own, now, owner)
                shared[formula] = hidden_part(parts, owner.name, owner.line, own, inner)
            return shared[formula]
        if formula.function == "least":  # its terms vary with the guess
            return formula
        inside = tuple(dict.fromkeys(axes + formula.over))
        starts = len(formula.args) - 1 if formula.function in _WITH_MEMORY[:3] else None
        args = (moved(a, inside, now and i != starts, owner) for i, a in enumerate(formula.args))
        return replace(formula, args=tuple(args))

    for key, variable in system.definitions.items():

        def hoisted(equation: Equation, owner: Definition = variable) -> Expr:
            return moved(equation.formula, equation.axes, varies(equation.formula, moving), owner)

        parts[key] = rewrite(variable, hoisted)
    return replace(system, definitions=parts)


def _turns(axes: tuple[Axis, ...]) -> int:
    return math.prod(axis.size for axis in axes)
