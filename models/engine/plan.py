"""Last pass: where each variable lies in memory, and what is computed when."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from bmiflow.models.engine.expand import expand, head
from bmiflow.models.engine.formulas import EMITTED, HEADER
from bmiflow.models.engine.hoist import hoist, varies, varying
from bmiflow.models.engine.order import Block, Task, order, reads
from bmiflow.models.engine.override import companion, override
from bmiflow.models.engine.site import CLOCK
from bmiflow.models.vensim.resolver import check_size
from bmiflow.models.vensim.syntax import deep_recursion
from bmiflow.models.vensim.tree import (
    CONTROLS,
    TIME,
    Call,
    Definition,
    Equation,
    Expr,
    Ref,
    System,
    walk,
)

_STATES = ("integ", "next")


@dataclass(frozen=True)
class Variant:
    """What a compilation must allow for: see `override` and `Site.stages`."""

    fixed: frozenset[str] = frozenset()
    varying: frozenset[str] = frozenset()
    stages: int = 6


@dataclass(frozen=True)
class Plan:
    system: System
    offsets: Mapping[str, int]
    size: int
    stocks: range  # their rates lie straight after them, then twice as much room for RK4
    held: range  # `next` values; what they will be lies after them, then room for RK4
    start: Sequence[Block]
    step: Sequence[Block]  # all that the stocks need, and then their rates
    report: Sequence[Block]  # the rest, computed only when it is asked for
    moving: Collection[str]

    @property
    def own_clock(self) -> bool:
        """Whether FINAL TIME, TIME STEP or SAVEPER changes during the run."""
        return any(key in self.moving for key in CONTROLS[1:])

    def obstacle(self) -> tuple[str, Definition] | None:
        """A construct that cannot be compiled, and the variable that has it."""
        for variable in self.system.definitions.values():
            for part in (part for e in variable.equations for part in walk(e.formula)):
                if isinstance(part, Call) and part.function not in EMITTED:
                    return part.function.upper(), variable
        return None

    def reported(self, keys: Iterable[str]) -> list[bool]:
        """Which blocks of `report` these variables need."""
        return _needed(self.report, set(keys))

    def operations(self, blocks: Iterable[Block]) -> int:
        """About how many elements these blocks compute."""
        equations = [task.equation for block in blocks for task in block.tasks]
        return sum(math.prod(a.size for a in e.axes) * _work(e.formula) for e in equations)


def make_plan(system: System, variant: Variant) -> Plan:
    with deep_recursion():
        system = expand(override(system, variant.fixed, variant.varying), variant.stages)
        check_size(system)
        system = hoist(system)
        moving = varying(system)
        tasks = [
            Task(variable, equation)
            for variable in system.definitions.values()
            if variable.kind not in ("constant", "lookup")
            for equation in variable.equations
        ]
        states = [task for task in tasks if head(task.equation.formula) in _STATES]
        active = [
            _phase(t, False) for t in tasks if head(t.equation.formula) not in (*_STATES, "initial")
        ]
        blocks = order(system, active, range(len(active)), start=False)
        blocks = [b for b in blocks if any(t.variable.key in moving for t in b.tasks)]
        tasks += [_clock(system, ref.key) for ref in (TIME, CLOCK)]
        roots = [
            number
            for number, task in enumerate(tasks)
            if head(task.equation.formula) in _STATES
            or task.variable.key in CONTROLS
            or not varies(task.equation.formula, moving)
        ]
        start = order(system, [_phase(task, True) for task in tasks], roots, start=True)
        rates = [_rate(task) for task in states]
        used = {ref.key for task in rates for ref, _ in reads(task.equation.formula)}
        needed = _needed(blocks, used | set(CONTROLS))
    step = [b for b, need in zip(blocks, needed, strict=True) if need]
    report = [b for b, need in zip(blocks, needed, strict=True) if not need]
    step += [Block((task,)) for task in rates]
    return Plan(system, *_layout(system), start, step, report, moving)


def _clock(system: System, key: str) -> Task:
    start = system.definitions["initial time"]
    equation = Equation((), (), Ref(start.key), start.line)
    return Task(replace(start, key=key, name="Time"), equation)


def _phase(task: Task, start: bool) -> Task:
    """The task as it is at the start, or during the run."""

    def chosen(formula: Expr) -> Expr:
        if not isinstance(formula, Call):
            return formula
        if formula.function in (*_STATES, "initial", "active initial"):
            return chosen(formula.args[-1 if start else 0])
        return replace(formula, args=tuple(map(chosen, formula.args)))

    return Task(task.variable, replace(task.equation, formula=chosen(task.equation.formula)))


def _rate(task: Task) -> Task:
    return Task(
        replace(task.variable, key=rate_of(task.variable.key)), _phase(task, False).equation
    )


def rate_of(key: str) -> str:
    return companion(companion(key))


def _needed(blocks: Sequence[Block], keys: set[str]) -> list[bool]:
    needed = [False] * len(blocks)
    pending = list(keys)
    setters: dict[str, list[int]] = {}
    for number, block in enumerate(blocks):
        for task in block.tasks:
            setters.setdefault(task.variable.key, []).append(number)
    while pending:
        for number in setters.pop(pending.pop(), []):
            if not needed[number]:
                needed[number] = True
                formulas = (task.equation.formula for task in blocks[number].tasks)
                pending += [ref.key for formula in formulas for ref, _ in reads(formula)]
    return needed


def _layout(system: System) -> tuple[dict[str, int], int, range, range]:
    offsets = {key: slot for slot, key in enumerate(HEADER)}
    end, regions = len(HEADER), []
    for function, copies in (("integ", 4), ("next", 3)):
        first = end
        group = [v for v in system.definitions.values() if head(v.equations[0].formula) == function]
        for variable in group:
            offsets[variable.key], end = end, end + variable.size
        offsets |= {rate_of(v.key): offsets[v.key] + end - first for v in group}
        regions.append(range(first, end))
        end = first + copies * (end - first)
    for key, variable in system.definitions.items():
        if key not in offsets:
            offsets[key], end = end, end + variable.size
    return offsets, end, regions[0], regions[1]


def _work(formula: Expr) -> int:
    if not isinstance(formula, Call):
        return 1
    return math.prod(axis.size for axis in formula.over) * max(map(_work, formula.args), default=1)
