"""The routines that formulas call: tables, pipes and random numbers.

A table is its number of points, the place last looked at, its x values and its y values.
"""

import math
from collections.abc import Callable

from bmiflow.models.engine.formulas import HEADER
from bmiflow.models.engine.ir import Function, Module, number
from bmiflow.models.engine.site import CLOCK
from bmiflow.models.vensim.tree import TIME

STEP, STEPS, USED, ROOM, STAGES = (
    HEADER.index(f"\0{name}") for name in ("step", "steps", "used", "room", "stages")
)
_NA = f"double {number(math.nan)}"


def add_runtime(module: Module) -> None:
    """LLVM drops those that the model does not use."""
    with module.function("internal i64 @search(ptr %t, double %x)") as code:
        _search(code)
    routines: dict[str, Callable[[Function], str]] = {
        "lookup(ptr %t, double %x) noinline": _lookup,
        "lookup.invert(ptr %t, double %y)": _invert,
        "lookup.area(ptr %t, double %from, double %to)": _area,
        "table.count(ptr %t)": lambda code: _real(code, code.load("%t", kind="i64")),
        "table.place(ptr %t, double %x)": _place,
        "table.x(ptr %t, double %i)": lambda code: _point(code, 1),
        "table.y(ptr %t, double %i)": lambda code: _point(code, 2),
        "reserve(ptr %m, double %length)": _reserve,
        "pipe(ptr %m, double %start, double %length, double %value, double %initial)": _pipe,
        "post(ptr %m, double %start, double %length, double %value, double %adds)": _post,
        "require.stages(ptr %m, double %order)": _require,
        "random(ptr %m, double %seed, double %stream, double %element, double %step)": _random,
    }
    for signature, body in routines.items():
        with module.function(f"internal double @{signature}") as code:
            code.do(f"ret double {body(code)}")


def _real(code: Function, integer: str) -> str:
    return code.let(f"sitofp i64 {integer} to double")


def _whole(code: Function, real: str) -> str:
    return code.let(f"fptosi double {real} to i64")


def _table(code: Function, empty: str = _NA) -> tuple[str, str, str]:
    """The place of the last point, and where the x and y values are."""
    count, xs = code.load("%t", kind="i64"), code.at("%t", 2)
    code.leave(code.let(f"icmp eq i64 {count}, 0"), empty)
    return code.let(f"sub i64 {count}, 1"), xs, code.at(xs, count)


def _pair(code: Function, values: str, place: str) -> tuple[str, str]:
    return code.load(values, place), code.load(code.at(values, place), 1)


def _line(code: Function, x: str, xs: tuple[str, str], ys: tuple[str, str]) -> str:
    rise, run = (code.let(f"fsub double {high}, {low}") for low, high in (ys, xs))
    slope, along = code.let(f"fdiv double {rise}, {run}"), code.let(f"fsub double {x}, {xs[0]}")
    return code.let(f"fadd double {code.let(f'fmul double {slope}, {along}')}, {ys[0]}")


def _search(code: Function) -> None:
    """The last point at or before an x inside the table. It is usually the same as last time."""
    last, xs, _ = _table(code, "i64 0")
    hint = code.load("%t", 1, "i64")
    left, right = _pair(code, xs, hint)
    after, before = (
        code.let(f"fcmp ole double {left}, %x"),
        code.let(f"fcmp olt double %x, {right}"),
    )
    code.leave(code.let(f"and i1 {after}, {before}"), f"i64 {hint}")
    low, high = code.cell(0, "i64"), code.cell(last, "i64")
    with code.repeat() as end:
        a, b = code.load(low, kind="i64"), code.load(high, kind="i64")
        middle = code.let(f"lshr i64 {code.let(f'add i64 {a}, {b}')}, 1")
        code.unless(code.let(f"icmp ne i64 {middle}, {a}"), end)
        passed = code.let(f"fcmp ole double {code.load(xs, middle)}, %x")
        code.store(code.choose(passed, middle, a, "i64"), low, kind="i64")
        code.store(code.choose(passed, b, middle, "i64"), high, kind="i64")
    code.store(found := code.load(low, kind="i64"), "%t", 1, "i64")
    code.do(f"ret i64 {found}")


def _lookup(code: Function) -> str:
    last, xs, ys = _table(code)
    code.leave(code.let("fcmp uno double %x, 0.0"), _NA)
    code.leave(code.let(f"fcmp olt double %x, {code.load(xs)}"), f"double {code.load(ys)}")
    beyond = code.let(f"fcmp oge double %x, {code.load(xs, last)}")
    code.leave(beyond, f"double {code.load(ys, last)}")
    place = code.let("call i64 @search(ptr %t, double %x)")
    return _line(code, "%x", _pair(code, xs, place), _pair(code, ys, place))


def _place(code: Function) -> str:
    last, xs, _ = _table(code)
    code.leave(code.let("fcmp uno double %x, 0.0"), _NA)
    code.leave(code.let(f"fcmp olt double %x, {code.load(xs)}"), "double -1.0")
    beyond = code.let(f"fcmp oge double %x, {code.load(xs, last)}")
    code.leave(beyond, f"double {_real(code, last)}")
    return _real(code, code.let("call i64 @search(ptr %t, double %x)"))


def _point(code: Function, column: int) -> str:
    table = _table(code)
    code.leave(code.let("fcmp uno double %i, 0.0"), _NA)
    place = code.math(
        "llvm.minnum.f64", code.math("llvm.maxnum.f64", "%i", "0.0"), _real(code, table[0])
    )
    return code.load(table[column], _whole(code, place))


def _invert(code: Function) -> str:
    last, xs, ys = _table(code)
    with code.loop(last) as place:
        pair = _pair(code, ys, place)
        code.leave(code.let(f"fcmp oeq double {pair[0]}, %y"), f"double {code.load(xs, place)}")
        a, b = (code.let(f"fsub double {end}, %y") for end in pair)
        crosses = code.let(f"fcmp ole double {code.let(f'fmul double {a}, {b}')}, 0.0")
        code.leave(crosses, f"double {_line(code, '%y', pair, _pair(code, xs, place))}")
    return number(math.nan)


def _area(code: Function) -> str:
    """Trapezoids from one x to the next, with the table level beyond its ends."""
    last, xs, ys = _table(code)
    low, high = (code.math(f"llvm.{end}num.f64", "%from", "%to") for end in ("min", "max"))

    def height(x: str) -> str:
        return code.let(f"call double @lookup(ptr %t, double {x})")

    def extend(to_x: str, to_y: str) -> None:
        width = code.let(f"fsub double {to_x}, {code.load(x)}")
        both = code.let(f"fadd double {to_y}, {code.load(y)}")
        strip = code.let(f"fmul double {width}, {code.let(f'fmul double {both}, 0.5')}")
        for cell, value in (
            (total, code.let(f"fadd double {code.load(total)}, {strip}")),
            (x, to_x),
            (y, to_y),
        ):
            code.store(value, cell)

    total, x, y = code.cell(0.0), code.cell(low), code.cell(height(low))
    with code.loop(code.let(f"add i64 {last}, 1")) as place:
        at = code.load(xs, place)
        after, before = (
            code.let(f"fcmp ogt double {at}, {low}"),
            code.let(f"fcmp ole double {at}, {high}"),
        )
        with code.when(code.let(f"and i1 {after}, {before}")):
            extend(at, code.load(ys, place))
    extend(high, height(high))
    area = code.load(total)
    return code.choose(
        code.let("fcmp ogt double %from, %to"), code.let(f"fneg double {area}"), area
    )


def _ring(code: Function) -> str:
    """A pipe need be no longer than the run."""
    return code.math("llvm.minnum.f64", "%length", code.load("%m", STEPS))


def _reserve(code: Function) -> str:
    start = code.load("%m", USED)
    code.store(code.let(f"fadd double {start}, {_ring(code)}"), "%m", USED)
    return start


def _pipe(code: Function) -> str:
    """Put in this step's value, and give what comes out at the next step."""
    ring, size = code.at("%m", _whole(code, "%start")), _whole(code, _ring(code))
    step = _whole(code, code.load("%m", STEP))
    with code.when(_step_begins(code)):
        code.store("%value", ring, code.let(f"urem i64 {step}, {size}"))
    following = code.let(f"add i64 {step}, 1")
    oldest = code.load(ring, code.let(f"urem i64 {following}, {size}"))
    full = code.let(f"fcmp oge double {_real(code, following)}, %length")
    return code.choose(full, oldest, "%initial")


def _post(code: Function) -> str:
    """The same with a length that varies. There is a slot for each step, which starts as NaN."""
    slots, step = code.at("%m", _whole(code, "%start")), code.load("%m", STEP)
    due = code.let(f"fadd double {step}, %length")
    in_time = code.let(f"fcmp ole double {due}, {code.load('%m', STEPS)}")
    with code.when(code.let(f"and i1 {in_time}, {_step_begins(code)}")):
        slot = code.at(code.at(slots, _whole(code, due)), -1)
        earlier = code.load(slot)
        filled = code.let(f"fcmp ord double {earlier}, 0.0")
        adds = code.let(f"and i1 {filled}, {code.let('fcmp one double %adds, 0.0')}")
        code.store(code.choose(adds, code.let(f"fadd double {earlier}, %value"), "%value"), slot)
    return code.load(slots, _whole(code, step))


def _step_begins(code: Function) -> str:
    """Whether this is not one of RK4's trials within the step."""
    time, clock = (code.load("%m", HEADER.index(ref.key)) for ref in (TIME, CLOCK))
    return code.let(f"fcmp oeq double {time}, {clock}")


def _require(code: Function) -> str:
    code.store(code.math("llvm.maxnum.f64", "%order", code.load("%m", STAGES)), "%m", STAGES)
    return "%order"


def _random(code: Function) -> str:
    """SplitMix64's mixing (Steele, Lea and Flood 2014) of each argument in turn."""
    state = "0"
    for name in ("%seed", "%stream", "%element", "%step"):
        state = code.let(f"xor i64 {state}, {code.let(f'bitcast double {name} to i64')}")
        state = code.let(f"add i64 {state}, u0x9E3779B97F4A7C15")
        for shift, factor in ((30, "u0xBF58476D1CE4E5B9"), (27, "u0x94D049BB133111EB"), (31, "1")):
            state = code.let(f"xor i64 {state}, {code.let(f'lshr i64 {state}, {shift}')}")
            state = code.let(f"mul i64 {state}, {factor}")
    middle = code.let(f"fadd double {_real(code, code.let(f'lshr i64 {state}, 12'))}, 0.5")
    return code.let(f"fmul double {middle}, {number(2.0**-52)}")
