"""What the rules of `expand.py` build with."""

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bmiflow.models.vensim.tree import (
    Axis,
    Call,
    Definition,
    Expr,
    Number,
    Numbers,
    Ref,
    call,
    free_axes,
    hidden_part,
    rewrite,
)

# Time at the start of the step. RK4 moves Time within a step, but steps and pulses wait.
CLOCK = Ref("\0clock")
STEP_NUMBER = Ref("\0step")
TIME_STEP = Ref("time step")
GUESS = Call("guess", ())
NA, ONE = Number(math.nan), Number(1.0)


@dataclass(frozen=True)
class Site:
    """The place of one call: its variable, and the loops around it."""

    parts: dict[str, Definition]
    owner: str
    line: int
    axes: tuple[Axis, ...]
    stages: int  # room for a DELAY N or SMOOTH N whose order is only known in the run
    draws: Iterator[int]

    def axes_of(self, *formulas: Expr) -> tuple[Axis, ...]:
        used = set().union(*map(free_axes, formulas))
        return (*(a for a in self.axes if a in used), *sorted(used - {*self.axes}, key=repr))

    def part(self, formula: Expr, axes: tuple[Axis, ...] | None = None) -> Ref:
        axes = self.axes_of(formula) if axes is None else axes
        return hidden_part(self.parts, self.owner, self.line, axes, formula)

    def once(self, formula: Expr) -> Expr:
        """A formula that a rule uses twice, so that nested calls do not double at each level."""
        return self.part(formula) if isinstance(formula, Call) else formula

    def initial(self, formula: Expr) -> Expr:
        return formula if isinstance(formula, Number) else self.part(call("initial", formula))

    def state(self, axes: tuple[Axis, ...], formula: Callable[[Ref], Expr]) -> Ref:
        """A hidden variable whose formula refers to the variable itself."""
        own = self.part(NA, axes)
        self.parts[own.key] = rewrite(self.parts[own.key], lambda _: formula(own))
        return own

    def uniform(self, seed: Expr) -> Expr:
        """A draw between 0 and 1 that depends only on the seed, variable, element and step."""
        element: Expr = Number(0.0)
        for axis in self.axes:
            element = element * axis.size + counting(axis)
        if "noise seed" in self.parts and not self.parts["noise seed"].shape:
            seed = seed + Ref("noise seed") * 2**20
        stream = zlib.crc32(self.owner.encode()) * 2**16 + next(self.draws)
        return self.part(call("random", seed, stream, element, STEP_NUMBER))


def counting(axis: Axis) -> Numbers:
    """0, 1, 2 and so on along an axis."""
    return Numbers((axis,), tuple(map(float, range(axis.size))))


def when(condition: Expr, then: Expr | float, otherwise: Expr | float) -> Expr:
    return call("if then else", condition, then, otherwise)


def least(test: Expr) -> Expr:
    """The least `GUESS` that passes a test which all greater ones pass too."""
    return Call("least", (test,), (Axis("\0bit", 64),))


def clamp(value: Expr, low: Expr | float, high: Expr | float) -> Expr:
    return call("max", low, call("min", high, value))
