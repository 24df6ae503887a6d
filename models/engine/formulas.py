"""Emitting one formula. All values lie in one block of memory, `%m`, at known offsets."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from bmiflow.models.engine.inputs import SMALL
from bmiflow.models.engine.ir import Function, number
from bmiflow.models.engine.site import CLOCK, STEP_NUMBER
from bmiflow.models.vensim.tree import (
    TIME,
    Axis,
    Call,
    Definition,
    Expr,
    Index,
    Number,
    Numbers,
    Ref,
    walk,
)

# The first slots of memory. The last four are for `runtime.py`.
HEADER = (TIME.key, CLOCK.key, STEP_NUMBER.key, "\0steps", "\0used", "\0room", "\0stages")

_INFINITE_RANK = 0x7FF << 52
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
COMPARISONS = {"=": "oeq", "<>": "une", "<": "olt", ">": "ogt", "<=": "ole", ">=": "oge"}
_LOGIC = (*COMPARISONS, ":and:", ":or:", ":not:", "is na")
_QUICK = {"abs": "llvm.fabs.f64", "sqrt": "llvm.sqrt.f64", "integer": "llvm.trunc.f64"}
_LIBRARY = {
    **{name: name for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erfc")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan")},
    "ln": "log",
    "^": "pow",
    "remainder": "fmod",
    "gamma ln": "lgamma",
    **{name: f"scipy.{name}" for name in ("gammainc", "gammaincc", "betainc")},
}
_REDUCTIONS = {"sum": 0.0, "prod": 1.0, "vmin": math.inf, "vmax": -math.inf}
_OF_TABLES = ("lookup", "lookup invert", "lookup area")
_OF_POINTS = ("table count", "table place", "table x", "table y")
_OF_MEMORY = ("random", "reserve", "pipe", "post", "require stages")
_COSTLY = {*_LIBRARY, *_REDUCTIONS, *_OF_TABLES, *_OF_POINTS, *_OF_MEMORY, "least"}
EMITTED = {
    *(*_ARITHMETIC, *_LOGIC, *_QUICK, *_COSTLY),
    *("negative", "min", "max", "xidz", "if then else", "vector elm map", "guess"),
    *("integ", "next", "initial", "active initial"),  # the plan takes these apart
    "only if",
}


def is_costly(formula: Expr) -> bool:
    return any(
        isinstance(part, Call) and part.function in _COSTLY and not _small_power(part)
        for part in walk(formula)
    )


@dataclass(frozen=True)
class Emitter:
    code: Function
    definitions: Mapping[str, Definition]
    offsets: Mapping[str, int]
    turns: Mapping[Axis, str]
    guess: str = ""  # what `least` is trying

    @contextmanager
    def loops(self, axes: Sequence[Axis]) -> Iterator["Emitter"]:
        with ExitStack() as stack:
            turns = {axis: stack.enter_context(self.code.loop(axis.size)) for axis in axes}
            yield replace(self, turns={**self.turns, **turns})

    def assign(self, variable: Definition, target: Sequence[Index], formula: Expr) -> None:
        if isinstance(formula, Call) and formula.function == "only if":
            with self.code.when(self._truth(formula.args[0])):
                return self.assign(variable, target, formula.args[1])
        value, tag = self.value(formula), self.code.module.tag(variable.key)
        slot = self._position(target, variable.shape, self.offsets[variable.key])
        self.code.store(value, "%m", slot, tag=tag)

    def value(self, formula: Expr) -> str:
        match formula:
            case Number(value):
                return number(value)
            case Numbers(axes, values):
                where = self._position([*map(Index.along, axes)], [a.size for a in axes], 0)
                return self.code.load(self.code.module.array(values, "double"), where)
            case Ref():
                return self._load(formula, "double")
        assert isinstance(formula, Call)
        return self._call(formula)

    def _call(self, formula: Call) -> str:
        code, function, args = self.code, formula.function, formula.args
        if function in _LOGIC:
            return code.let(f"uitofp i1 {self._truth(formula)} to double")
        if function in _REDUCTIONS:
            return self._reduce(formula)
        if function == "if then else":
            return self._branch(*args)
        if function == "vector elm map":
            return self._shifted(*args)
        if function == "least":
            return self._least(formula)
        if function == "guess":
            return self.guess
        if function in _OF_TABLES or function in _OF_POINTS:
            table = code.at("%m", self._load(args[0], "i64"))
            return self._runtime(function, table, args[1:])
        if function in _OF_MEMORY:
            return self._runtime(function, "%m", args)
        values = [self.value(arg) for arg in args]
        if power := _small_power(formula):
            result = values[0]
            for _ in range(power - 1):
                result = code.let(f"fmul double {result}, {values[0]}")
            return result
        if function in _ARITHMETIC:
            return code.let(f"{_ARITHMETIC[function]} double {values[0]}, {values[1]}")
        if function == "negative":
            return code.let(f"fneg double {values[0]}")
        if function in ("min", "max"):
            return self._extreme(function, *values)
        if function == "xidz":
            size = code.math(_QUICK["abs"], values[1])
            tiny = code.let(f"fcmp olt double {size}, {number(SMALL)}")
            return code.choose(tiny, values[2], code.let(f"fdiv double {values[0]}, {values[1]}"))
        return code.math(_QUICK.get(function) or _LIBRARY[function], *values)

    def _truth(self, formula: Expr) -> str:
        code = self.code
        match formula:
            case Call(":and:" | ":or:" as function, (left, right)):
                return code.let(f"{function[1:-1]} i1 {self._truth(left)}, {self._truth(right)}")
            case Call(":not:", (arg,)):
                return code.let(f"xor i1 {self._truth(arg)}, true")
            case Call("is na", (arg,)):
                return code.let(f"fcmp uno double {self.value(arg)}, 0.0")
            case Call(function, (left, right)) if function in COMPARISONS:
                test = COMPARISONS[function]
                return code.let(f"fcmp {test} double {self.value(left)}, {self.value(right)}")
        return code.let(f"fcmp une double {self.value(formula)}, 0.0")

    def _branch(self, condition: Expr, then: Expr, otherwise: Expr) -> str:
        """A costly branch is computed only when it is taken; for cheap ones a choice is faster."""
        code, holds = self.code, self._truth(condition)
        if not (is_costly(then) or is_costly(otherwise)):
            return code.choose(holds, self.value(then), self.value(otherwise))
        result = code.cell(0.0)
        with code.when(holds):
            code.store(self.value(then), result)
        with code.when(code.let(f"xor i1 {holds}, true")):
            code.store(self.value(otherwise), result)
        return code.load(result)

    def _extreme(self, function: str, a: str, b: str) -> str:
        """NaN in either gives NaN, as in PySD, so that a fault is not hidden."""
        code = self.code
        wins = code.let(f"fcmp {'olt' if function == 'min' else 'ogt'} double {a}, {b}")
        return code.choose(code.let(f"fcmp uno double {a}, 0.0"), a, code.choose(wins, a, b))

    def _reduce(self, formula: Call) -> str:
        code, function = self.code, formula.function
        total = code.cell(number(_REDUCTIONS[function]))
        with self.loops(formula.over) as inner:
            term, so_far = inner.value(formula.args[0]), code.load(total)
            if function in ("sum", "prod"):
                join = "fadd" if function == "sum" else "fmul"
                code.store(code.let(f"{join} reassoc double {so_far}, {term}"), total)
            else:
                code.store(self._extreme(function[1:], term, so_far), total)
        return code.load(total)

    def _least(self, formula: Call) -> str:
        """Bisection over the doubles themselves, which read as whole numbers are in order."""
        code = self.code

        def double(rank: str) -> str:
            below = code.let(f"icmp slt i64 {rank}, 0")
            bits = code.choose(below, code.let(f"sub i64 {-(2**63)}, {rank}"), rank, "i64")
            return code.let(f"bitcast i64 {bits} to double")

        low, high = code.cell(-_INFINITE_RANK, "i64"), code.cell(_INFINITE_RANK, "i64")
        with self.loops(formula.over) as inner:
            a, b = code.load(low, kind="i64"), code.load(high, kind="i64")
            half = code.let(f"lshr i64 {code.let(f'sub i64 {b}, {a}')}, 1")
            middle = code.let(f"add i64 {a}, {half}")
            holds = replace(inner, guess=double(middle))._truth(formula.args[0])
            code.store(code.choose(holds, a, middle, "i64"), low, kind="i64")
            code.store(code.choose(holds, middle, b, "i64"), high, kind="i64")
        return double(code.load(high, kind="i64"))

    def _shifted(self, ref: Expr, shift: Expr) -> str:
        assert isinstance(ref, Ref)
        code, variable = self.code, self.definitions[ref.key]
        first = code.let(f"sitofp i64 {self._position(ref.indices, variable.shape, 0)} to double")
        place = code.let(f"fadd double {first}, {code.math(_QUICK['integer'], self.value(shift))}")
        above = code.let(f"fcmp oge double {place}, 0.0")
        below = code.let(f"fcmp olt double {place}, {number(variable.size)}")
        inside = code.let(f"and i1 {above}, {below}")
        safe = code.let(f"fptosi double {code.choose(inside, place, 0.0)} to i64")
        found = code.load(code.at("%m", self.offsets[ref.key]), safe, tag=code.module.tag(ref.key))
        return code.choose(inside, found, number(math.nan))

    def _runtime(self, function: str, pointer: str, args: Sequence[Expr]) -> str:
        values = "".join(f", double {self.value(arg)}" for arg in args)
        return self.code.let(f"call double @{function.replace(' ', '.')}(ptr {pointer}{values})")

    def _load(self, ref: Expr, kind: str) -> str:
        assert isinstance(ref, Ref)
        shape = self.definitions[ref.key].shape if ref.indices else ()
        slot = self._position(ref.indices, shape, self.offsets[ref.key])
        return self.code.load("%m", slot, kind, self.code.module.tag(ref.key))

    def _position(self, indices: Sequence[Index], shape: Sequence[int], offset: int) -> str:
        """Evenly spaced positions are computed, and any others read from a table."""
        code, terms = self.code, []
        for dim, index in enumerate(indices):
            stride, places = math.prod(shape[dim + 1 :]), index.positions
            gap = places[1] - places[0] if len(places) > 1 else 0
            if index.axis and places != tuple(places[0] + gap * i for i in range(len(places))):
                table = code.module.array([place * stride for place in places], "i64")
                terms.append(code.load(table, self.turns[index.axis], "i64"))
                continue
            offset += places[0] * stride
            if index.axis and gap:
                turn = self.turns[index.axis]
                terms.append(
                    turn if gap * stride == 1 else code.let(f"mul nsw i64 {turn}, {gap * stride}")
                )
        position = str(offset)
        for term in terms:
            position = code.let(f"add nsw i64 {term}, {position}")
        return position


def _small_power(formula: Call) -> int:
    power = formula.args[1] if formula.function == "^" else None
    return int(power.value) if isinstance(power, Number) and power.value in (1, 2, 3, 4) else 0
