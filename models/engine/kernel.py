"""A compiled model: its machine code, and its memory as the file sets it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bmiflow.models.engine.emit import emit
from bmiflow.models.engine.jit import Native, compile_ir
from bmiflow.models.engine.override import companion
from bmiflow.models.engine.params import Change, Selection
from bmiflow.models.engine.plan import Plan, Variant
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.tree import CONTROLS, Number, Numbers, Points, Ref, positions


@dataclass(frozen=True, eq=False)
class Kernel:
    plan: Plan
    variant: Variant

    @cached_property
    def native(self) -> Native:
        return compile_ir(emit(self.plan, self.variant.stages))

    @cached_property
    def image(self) -> np.ndarray:
        """Constants in their slots; then the tables, each pointed at by its lookup's slot."""
        plan = self.plan
        memory = np.full(plan.size, np.nan)
        slots, tables = list[Any](), list[Any]()
        for key, variable in plan.system.definitions.items():
            if variable.kind == "lookup":  # for elements with no equation
                memory.view(np.int64)[plan.offsets[key] :][: variable.size] = plan.size
            for equation in variable.equations if variable.kind in ("constant", "lookup") else ():
                places = plan.offsets[key] + positions(equation.target, variable.shape).ravel()
                match equation.formula:
                    case Number(value) | Numbers(_, value):
                        memory[places] = value
                    case Points(own):
                        slots += np.split(places, len(own))
                        tables += own
        return _with_tables(np.append(memory, [0.0, 0.0]), slots, tables)

    @cached_property
    def control_slots(self) -> np.ndarray | None:
        """Where the four control values are, unless one has to be calculated."""
        definitions, keys = self.plan.system.definitions, []
        for key in CONTROLS:
            formula = definitions[key].equations[0].formula
            keys.append(formula.key if isinstance(formula, Ref) and not formula.indices else key)
        if all(key in definitions and definitions[key].kind == "constant" for key in keys):
            return np.array([self.plan.offsets[key] for key in keys])
        return None

    @cached_property
    def work(self) -> tuple[int, int, int]:
        plan = self.plan
        return plan.operations(plan.start), plan.operations(plan.step), plan.operations(plan.report)

    def check_work(self, steps: int, reports: int) -> None:
        start, step, report = self.work
        total = start + step * steps * (4 if self.plan.system.method == "rk4" else 1)
        if (total := total + report * reports) > limits.OPERATIONS:
            problem = (
                f"the run needs {total:.1e} operations, over the limit of {limits.OPERATIONS:.0e}"
            )
            system, cure = self.plan.system, "Use a longer TIME STEP, or shorter ranges."
            raise system.error(problem, cure, system.definitions["time step"])

    def slots(self, selection: Selection) -> tuple[np.ndarray, bool]:
        """Where changes to these elements go, and whether those slots point at tables."""
        definitions, key = self.plan.system.definitions, selection.variable.key
        key = companion(key) if companion(key) in definitions else key
        return self.plan.offsets[key] + selection.positions.ravel(), definitions[
            key
        ].kind == "lookup"

    def memory(self, changes: Sequence[Change]) -> np.ndarray:
        """Fresh memory with the changes made."""
        memory = self.image.copy()
        for change in changes:
            slots, tabled = self.slots(change.selection)
            if not tabled:
                memory[slots] = change.values
            else:
                memory = _with_tables(memory, list(slots), change.as_tables())
        return memory

    def opened(self, memory: np.ndarray, selection: Selection) -> tuple[np.ndarray, np.ndarray]:
        """The slots that a batch sets for a selection: numbers, or the y values of tables.

        Elements may share a table, so each first gets one of its own.
        """
        slots, tabled = self.slots(selection)
        if not tabled:
            return memory, slots
        whole = memory.view(np.int64)
        tables = [np.split(memory[at + 2 :][: 2 * whole[at]], 2) for at in whole[slots]]
        if selection.variable.kind != "lookup":
            tables = [[np.zeros(1), np.zeros(1)]] * len(slots)
        memory = _with_tables(memory, list(slots), tables)
        starts = memory.view(np.int64)[slots]
        ys = [
            at + 2 + len(xs) + np.arange(len(xs))
            for at, (xs, _) in zip(starts, tables, strict=True)
        ]
        return memory, np.concatenate(ys)


def _with_tables(memory: np.ndarray, slots: Sequence, tables: Sequence) -> np.ndarray:
    parts, end = [memory], len(memory)
    for slot, (xs, ys) in zip(slots, tables, strict=True):
        memory.view(np.int64)[slot] = end
        parts += [np.array([len(xs), 0], dtype=np.int64).view(float), xs, ys]
        end += 2 + 2 * len(xs)
    return np.concatenate(parts)
