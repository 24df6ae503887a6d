"""Running compiled models. Every call has memory of its own, so nothing outlives a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from bmiflow.data.errors import InputError
from bmiflow.models.engine.kernel import Kernel
from bmiflow.models.engine.order import reads
from bmiflow.models.engine.params import Change, Selection
from bmiflow.models.engine.plan import Plan, Variant, make_plan
from bmiflow.models.engine.runtime import ROOM, STAGES, STEPS, USED
from bmiflow.models.engine.timing import Controls, Events, events_at, follow, schedule
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.tree import CONTROLS, TIME, System

_NO_SLOTS = np.zeros(0, dtype=np.int64)
_ONE_RUN = np.zeros((1, 0))
_NO_EVENTS = Events(np.zeros(0), _NO_SLOTS, _NO_SLOTS, np.zeros(0))


@dataclass(frozen=True, eq=False)
class Job:
    """What to record, and when."""

    events: Events
    outputs: np.ndarray
    wanted: np.ndarray

    @cached_property
    def arguments(self) -> tuple[int, ...]:
        events = self.events
        arrays = (array.ctypes.data for array in (events.steps, events.rows, events.weights))
        sizes = len(events.steps), len(events.times)
        return self.outputs.ctypes.data, len(self.outputs), *arrays, *sizes, self.wanted.ctypes.data


class Compiled:
    def __init__(self, system: System, plan: Plan) -> None:
        self._system = system
        self._plain = Kernel(plan, Variant())
        self._kernel = lru_cache(maxsize=16)(self._build)
        self._job = lru_cache(maxsize=16)(self._prepare)

    def __reduce__(self) -> tuple:
        return Compiled, (self._system, self._plain.plan)

    def run(
        self, changes: Sequence[Change], outputs: tuple[Selection, ...], times: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The times, and a row of all the outputs' elements for each."""
        variant = _variant(changes)
        while True:
            kernel = self._kernel(variant)
            memory = kernel.memory(changes)
            job = self._job(kernel, self._controls(kernel, memory), outputs, _key(times))
            traced = self._traced(kernel, memory, job, times) if kernel.plan.own_clock else job
            if isinstance(traced, Variant):
                variant = traced
            elif isinstance(results := self._execute(kernel, memory, traced), Variant):
                variant = results
            else:
                return traced.events.times, results[0]

    def initial(self, output: Selection) -> np.ndarray:
        kernel = self._plain
        if output.variable.kind == "constant":
            return kernel.image[kernel.slots(output)[0]]
        start = self._controls(kernel, kernel.memory(())).start
        return self.run((), (output,), np.array([start]))[1][0]

    def batch(
        self,
        changes: Sequence[Change],
        varied: Sequence[Selection],
        outputs: tuple[Selection, ...],
        times: np.ndarray,
    ) -> Callable[[np.ndarray], np.ndarray] | None:
        """A function from a row of values for `varied` in each run, to (runs, times, elements).

        There is none if the runs could differ in their steps.
        """
        numbers = [Change(selection) for selection in varied]

        @lru_cache
        def ready(variant: Variant) -> tuple[Kernel, np.ndarray, Job, np.ndarray]:
            kernel = self._kernel(variant)
            memory = kernel.memory(changes)
            job = self._job(kernel, self._controls(kernel, memory), outputs, _key(times))
            inputs = [_NO_SLOTS]
            for selection in varied:
                memory, slots = kernel.opened(memory, selection)
                inputs.append(slots)
            return kernel, memory, job, np.concatenate(inputs)

        def run(values: np.ndarray) -> np.ndarray:
            results: np.ndarray | Variant = first
            while isinstance(results, Variant):
                kernel, memory, job, inputs = ready(results)
                results = self._execute(kernel, memory.copy(), job, inputs, values)
            return results

        first = _variant([*changes, *numbers])
        plan = self._kernel(first).plan
        timed = _behind(plan, ("initial time", "time step"))
        return None if plan.own_clock or any(s.variable.key in timed for s in varied) else run

    def _build(self, variant: Variant) -> Kernel:
        if variant == self._plain.variant:
            return self._plain
        return Kernel(make_plan(self._system, variant), variant)

    def _controls(self, kernel: Kernel, memory: np.ndarray) -> Controls:
        if kernel.control_slots is not None:
            return Controls(*memory[kernel.control_slots].tolist())
        kernel.check_work(0, 0)
        self._execute(kernel, memory, Job(_NO_EVENTS, _NO_SLOTS, _NO_SLOTS), probe=True)
        found = Controls(*(float(memory[kernel.plan.offsets[key]]) for key in CONTROLS))
        return replace(found, end=found.start) if kernel.plan.own_clock else found

    def _traced(
        self, kernel: Kernel, memory: np.ndarray, job: Job, times: np.ndarray | None
    ) -> Job | Variant:
        """The job with its events found by trial runs, each longer than the last."""
        slots = np.array([kernel.plan.offsets[key] for key in (TIME.key, *CONTROLS[1:])])
        count, events = 256, None
        while events is None:
            kernel.check_work(count, 0)
            steps = np.arange(count)
            trial = Job(events_at(steps, steps), slots, np.zeros_like(job.wanted))
            if isinstance(clock := self._execute(kernel, memory, trial), Variant):
                return clock
            events = follow(self._system, clock[0], times, len(job.outputs))
            count = min(4 * count, limits.STEPS + 1)
        return replace(job, events=events)

    def _prepare(
        self,
        kernel: Kernel,
        controls: Controls,
        outputs: tuple[Selection, ...],
        times: bytes | None,
    ) -> Job:
        plan = kernel.plan
        slots = [plan.offsets[s.variable.key] + s.positions.ravel() for s in outputs]
        flat = np.concatenate([_NO_SLOTS, *slots])
        asked = None if times is None else np.frombuffer(times)
        events = schedule(self._system, controls, asked, len(flat))
        wanted = np.array(plan.reported(s.variable.key for s in outputs), dtype=np.int8)
        kernel.check_work(events.last_step + 1, len(events.steps) * bool(wanted.any()))
        return Job(events, flat, wanted)

    def _execute(
        self,
        kernel: Kernel,
        memory: np.ndarray,
        job: Job,
        inputs: np.ndarray = _NO_SLOTS,
        values: np.ndarray = _ONE_RUN,
        probe: bool = False,
    ) -> np.ndarray | Variant:
        """The results, or the variant to try instead if a delay needs more stages."""
        results = np.empty((len(values), len(job.events.times), len(job.outputs)))
        size, done = len(memory), 0
        while True:
            memory[STEPS], memory[USED] = job.events.last_step + 1, size
            memory[ROOM], memory[STAGES] = len(memory), 0
            done += kernel.native.run(
                memory.ctypes.data,
                len(values) - done,
                values[done:].ctypes.data,
                results[done:].ctypes.data,
                inputs.ctypes.data,
                len(inputs),
                *job.arguments,
            )
            if done == len(values) or probe:
                return results
            if memory[STAGES] > limits.STAGES or memory[USED] - size > limits.VALUES:
                limit = f"{limits.STAGES:,} stages or {limits.VALUES:,} values"
                cure = "Lower its order, or use a longer TIME STEP."
                raise InputError(f"a delay is over the limit of {limit}", cure, self._system.path)
            if memory[STAGES] > kernel.variant.stages:
                return replace(kernel.variant, stages=int(memory[STAGES]))
            memory = np.concatenate([memory[:size], np.zeros(int(memory[USED]) - size)])


def _key(times: np.ndarray | None) -> bytes | None:
    return None if times is None else times.tobytes()


def _variant(changes: Sequence[Change]) -> Variant:
    fixed, varying = set(), set()
    for change in changes:
        variable = change.selection.variable
        if variable.kind in ("auxiliary", "stock") and not change.tables:
            fixed.add(variable.key)
        elif variable.kind in ("auxiliary", "constant") and change.tables:
            varying.add(variable.key)
    return Variant(frozenset(fixed - varying), frozenset(varying))


def _behind(plan: Plan, keys: Sequence[str]) -> set[str]:
    """These variables and all that they are calculated from."""
    found, pending = set(), list(keys)
    while pending:
        if (key := pending.pop()) not in found and key in plan.system.definitions:
            found.add(key)
            equations = plan.system.definitions[key].equations
            pending += [ref.key for e in equations for ref, _ in reads(e.formula)]
    return found
