"""Emitting a plan as one native function, which does a batch of runs."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bmiflow.models.engine.formulas import Emitter
from bmiflow.models.engine.ir import Function, Module, number
from bmiflow.models.engine.order import Block
from bmiflow.models.engine.plan import Plan
from bmiflow.models.engine.runtime import ROOM, STAGES, STEP, USED, add_runtime
from bmiflow.models.engine.site import CLOCK
from bmiflow.models.vensim.syntax import deep_recursion
from bmiflow.models.vensim.tree import TIME

# `run` returns the number of runs done, which falls short if one needs more room or stages.
# It copies `given` to the slots `inputs` before each run. Each event is a step and a row of
# `results`: with a weight of 1 the slots `outputs` are copied there, and with less blended in.
ARGUMENTS = (
    "ptr noalias %m, i64 %runs, ptr %given, ptr %results, ptr %inputs, i64 %ninputs, ptr %outputs, "
    "i64 %noutputs, ptr %steps, ptr %rows, ptr %weights, i64 %nevents, i64 %nrows, ptr %wanted"
)
_BLOCKS_IN_A_FUNCTION = 24  # LLVM's time grows faster than a function's length


def emit(plan: Plan, stages: int) -> str:
    module = Module()
    add_runtime(module)
    with deep_recursion():
        _phase(module, plan, "start", plan.start)
        _phase(module, plan, "step", plan.step)
        _phase(module, plan, "report", plan.report)
    with module.function("internal void @advance(ptr noalias %m) noinline") as code:
        _advance(code, plan)
    with module.function(f"i64 @run({ARGUMENTS}) optsize") as code:
        with code.loop("%runs") as run:
            _begin(code, plan, run, stages)
            _simulate(code, run)
        code.do("ret i64 %runs")
    return module.text()


def _phase(module: Module, plan: Plan, name: str, blocks: Sequence[Block]) -> None:
    firsts = range(0, len(blocks), _BLOCKS_IN_A_FUNCTION)
    effort = "" if name == "step" else "optsize"
    for first in firsts:
        signature = f"internal void @{name}{first}(ptr noalias %m, ptr %wanted) noinline {effort}"
        with module.function(signature) as code:
            emitter = Emitter(code, plan.system.definitions, plan.offsets, {})
            for count, block in enumerate(blocks[first : first + _BLOCKS_IN_A_FUNCTION], first):
                if name == "report":
                    with code.when(code.let(f"icmp ne i8 {code.load('%wanted', count, 'i8')}, 0")):
                        _block(emitter, block)
                else:
                    _block(emitter, block)
            code.do("ret void")
    with module.function(f"internal void @{name}(ptr noalias %m, ptr %wanted)") as code:
        for first in firsts:
            code.do(f"call void @{name}{first}(ptr %m, ptr %wanted)")
        code.do("ret void")


def _block(emitter: Emitter, block: Block) -> None:
    code = emitter.code
    if not block.turns:
        (task,) = block.tasks
        with emitter.loops(task.equation.axes) as inner:
            inner.assign(task.variable, task.equation.target, task.equation.formula)
        return
    numbers, turns = (code.module.array(c, "i64") for c in zip(*block.turns, strict=True))
    with code.loop(len(block.turns)) as row:
        chosen, flat = code.load(numbers, row, "i64"), code.load(turns, row, "i64")
        for count, task in enumerate(block.tasks):
            with code.when(code.let(f"icmp eq i64 {chosen}, {count}")):
                rest, places = flat, {}
                for axis in reversed(task.equation.axes):
                    places[axis] = code.let(f"urem i64 {rest}, {axis.size}")
                    rest = code.let(f"udiv i64 {rest}, {axis.size}")
                inner = replace(emitter, turns=places)
                inner.assign(task.variable, task.equation.target, task.equation.formula)


def _advance(code: Function, plan: Plan) -> None:
    """Take the stocks and the clock one step on, from rates that are already computed."""

    def moved(value: str, rate: str, share: float) -> str:
        span = code.let(f"fmul double {dt}, {number(share)}")
        return code.let(f"fadd double {value}, {code.let(f'fmul double {rate}, {span}')}")

    count, kept = len(plan.stocks), len(plan.held)
    stocks, rates, before, after = (code.at("%m", plan.stocks.start + i * count) for i in range(4))
    dt, clock = (code.load("%m", plan.offsets[key]) for key in ("time step", CLOCK.key))
    held, coming, waiting = (code.at("%m", plan.held.start + i * kept) for i in range(3))
    if plan.system.method == "rk4":
        _copy(code, coming, waiting, kept)
        _copy(code, stocks, before, count)
        _copy(code, stocks, after, count)
        for weight, share in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0)):
            with code.loop(count) as i:
                rate = code.load(rates, i)
                code.store(moved(code.load(after, i), rate, weight), after, i)
                code.store(moved(code.load(before, i), rate, share), stocks, i)
            code.store(moved(clock, "1.0", share), "%m", plan.offsets[TIME.key])
            code.do("call void @step(ptr %m, ptr null)")
        base, weight, coming = after, 1 / 6, waiting
    else:
        base, weight = stocks, 1.0
    with code.loop(count) as i:
        code.store(moved(code.load(base, i), code.load(rates, i), weight), stocks, i)
    _copy(code, coming, held, kept)
    _set_time(code, plan, moved(clock, "1.0", 1.0))
    code.do("ret void")


def _copy(code: Function, source: str, target: str, count: int) -> None:
    with code.loop(count) as i:
        code.store(code.load(source, i), target, i)


def _set_time(code: Function, plan: Plan, time: str) -> None:
    for key in (TIME.key, CLOCK.key):
        code.store(time, "%m", plan.offsets[key])


def _begin(code: Function, plan: Plan, run: str, stages: int) -> None:
    given = code.at("%given", code.let(f"mul i64 {run}, %ninputs"))
    with code.loop("%ninputs") as i:
        code.store(code.load(given, i), "%m", code.load("%inputs", i, "i64"))
    free = code.load("%m", USED)
    code.store(0.0, "%m", STEP)
    code.do("call void @start(ptr %m, ptr null)")
    crowded = code.let(f"fcmp ogt double {code.load('%m', USED)}, {code.load('%m', ROOM)}")
    longer = code.let(f"fcmp ogt double {code.load('%m', STAGES)}, {number(stages)}")
    code.leave(code.let(f"or i1 {crowded}, {longer}"), f"i64 {run}")
    first, last = (code.let(f"fptosi double {end} to i64") for end in (free, code.load("%m", USED)))
    with code.loop(code.let(f"sub i64 {last}, {first}")) as i:
        code.store(number(math.nan), code.at("%m", first), i)
    code.store(free, "%m", USED)


def _simulate(code: Function, run: str) -> None:
    step = code.cell(-1, "i64")
    with code.loop("%nevents") as event:
        due = code.load("%steps", event, "i64")
        with code.repeat() as end:
            now = code.load(step, kind="i64")
            code.unless(code.let(f"icmp slt i64 {now}, {due}"), end)
            with code.when(code.let(f"icmp sge i64 {now}, 0")):
                code.do("call void @advance(ptr %m)")
            code.store(now := code.let(f"add i64 {now}, 1"), step, kind="i64")
            code.store(code.let(f"sitofp i64 {now} to double"), "%m", STEP)
            code.do("call void @step(ptr %m, ptr null)")
        code.do("call void @report(ptr %m, ptr %wanted)")
        first = code.let(f"mul i64 {run}, %nrows")
        row = code.let(f"add i64 {first}, {code.load('%rows', event, 'i64')}")
        cells = code.at("%results", code.let(f"mul i64 {row}, %noutputs"))
        weight = code.load("%weights", event)
        blend = code.let(f"fcmp olt double {weight}, 1.0")
        with code.loop("%noutputs") as i:
            code.store(
                value := code.load("%m", code.load("%outputs", i, "i64")), new := code.cell(0.0)
            )
            with code.when(blend):
                old = code.load(cells, i)
                change = code.let(
                    f"fmul double {code.let(f'fsub double {value}, {old}')}, {weight}"
                )
                code.store(code.let(f"fadd double {old}, {change}"), new)
            code.store(code.load(new), cells, i)
