"""Second pass: write Vensim's functions in terms of the few that `formulas.py` emits.

Afterwards `integ`, `next` and `initial` occur only as the whole of a formula.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count

from bmiflow.models.engine import delays, draws, inputs, vectors
from bmiflow.models.engine.formulas import COMPARISONS
from bmiflow.models.engine.override import companion
from bmiflow.models.engine.site import NA, ONE, Site, when
from bmiflow.models.vensim.functions import OF_TABLES
from bmiflow.models.vensim.tree import (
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
    is_blank,
    rewrite,
    walk,
)

_THREE = Number(3.0)
_VENSIMS_NA = -(2.0**110)
_ORIGINS: dict[Expr, Expr] = {Number(0.0): TIME, Number(1.0): Ref("initial time")}
_RULES: dict[str, Callable[..., Expr]] = {
    "pi": lambda _: Number(math.pi),
    "game": lambda _, value: value,
    "power": lambda _, base, power: call("^", base, power),
    "log": lambda _, value, base: call("ln", value) / call("ln", base),
    "zidz": lambda _, above, below: call("xidz", above, below, 0),
    "time base": lambda _, start, slope: start + slope * TIME,
    "quantum": inputs.quantum,
    "modulo": inputs.modulo,
    "step": inputs.step,
    "ramp": inputs.ramp,
    "pulse": inputs.pulse,
    "pulse train": inputs.pulse_train,
    "integ": lambda site, rate, initial: site.part(call("integ", rate, initial)),
    "initial": Site.initial,
    "reinitial": Site.initial,
    "smooth": lambda site, x, time: delays.smooth(site, x := site.once(x), time, x),
    "smooth3": lambda site, x, time: delays.smooth(site, x := site.once(x), time, x, _THREE),
    "smoothi": delays.smooth,
    "smooth3i": partial(delays.smooth, order=_THREE),
    "smooth n": delays.smooth_n,
    "delay1": lambda site, x, time: delays.delay(site, x := site.once(x), time, x),
    "delay3": lambda site, x, time: delays.delay(site, x := site.once(x), time, x, _THREE),
    "delay1i": delays.delay,
    "delay3i": partial(delays.delay, order=_THREE),
    "delay n": delays.delay_n,
    "delay fixed": delays.delay_fixed,
    "delay information": delays.delay_information,
    "delay material": delays.delay_material,
    "sample if true": delays.sample_if_true,
    "trend": delays.trend,
    "forecast": delays.forecast,
    "npv": partial(delays.npv, late=False),
    "npve": partial(delays.npv, late=True),
    "lookup backward": inputs.backward,
    "lookup forward": inputs.forward,
    "lookup raw": inputs.raw,
    "lookup extrapolate": inputs.extrapolate,
    "lookup slope": inputs.slope,
    "get data total points": lambda _, table: call("table count", table),
    "get data at time": lambda _, table, time: call("lookup", table, time),
    "get data between times": inputs.between_times,
    "get data first time": lambda _, table: call("table x", table, 0),
    "get data last time": lambda _, table: call("table x", table, math.inf),
    "random 0 1": lambda site: site.uniform(Number(0.0)),
    "random uniform": draws.uniform,
    "random normal": draws.normal,
    "random exponential": lambda site, *args: draws.weibull(site, *args[:2], ONE, *args[2:]),
    "random weibull": draws.weibull,
    "random triangular": draws.triangular,
    "random poisson": draws.poisson,
    "random binomial": draws.binomial,
    "random negative binomial": draws.negative_binomial,
    "random gamma": draws.gamma,
    "random beta": draws.beta,
    "random lookup": draws.from_lookup,
    "random pink noise": draws.pink_noise,
    "vector lookup": vectors.lookup,
    "vector rank": vectors.rank,
    "vector sort order": vectors.sort_order,
    "vector reorder": vectors.reorder,
    "allocate by priority": vectors.allocate_by_priority,
    "allocate available": vectors.allocate_available,
}


def expand(system: System, stages: int) -> System:
    parts = dict(system.definitions)
    for key, variable in system.definitions.items():
        if variable.kind not in ("constant", "lookup"):
            parts[key] = _expand_variable(variable, parts, stages)
    return replace(system, definitions=parts)


def head(formula: Expr) -> str:
    """The function that is the whole formula, if one is."""
    return formula.function if isinstance(formula, Call) else ""


def _expand_variable(variable: Definition, parts: dict[str, Definition], stages: int) -> Definition:
    is_stock = all(head(equation.formula) == "integ" for equation in variable.equations)
    streams = count(int(variable.key.strip("\0")) * 64 if variable.hidden else 0)

    def expanded(equation: Equation) -> Expr:
        site = Site(parts, variable.name, equation.line, equation.axes, stages, streams)
        formula = equation.formula
        if isinstance(formula, Call) and (is_stock or formula.function == "initial"):
            return call(formula.function, *(_expand(arg, site) for arg in formula.args))
        return _expand(_unlooped(formula, Ref(variable.key, equation.target), site), site)

    return rewrite(variable, expanded)


def _unlooped(formula: Expr, own: Ref, site: Site, held: Expr | None = None) -> Expr:
    """Within its own SAMPLE IF TRUE, a variable stands for the value that it holds."""
    if not isinstance(formula, Call):
        return held if held and formula == own else formula
    if formula.function == "sample if true" and own in walk(formula):
        held = site.part(call("next", own, _expand(formula.args[2], site)), site.axes)
    return replace(formula, args=tuple(_unlooped(arg, own, site, held) for arg in formula.args))


def _expand(formula: Expr, site: Site) -> Expr:
    if isinstance(formula, Points):
        return site.part(formula)
    if not isinstance(formula, Call):
        return formula
    function, over = formula.function, formula.over
    inner = replace(site, axes=tuple(dict.fromkeys(site.axes + over))) if over else site
    args = [_expand(arg, inner) for arg in formula.args]
    if function in OF_TABLES and isinstance(table := args[0], Ref):
        is_data = site.parts[table.key].kind != "lookup"
        args[0] = replace(table, key=companion(table.key)) if is_data else table
    if function in (*COMPARISONS, "max", "vmax") and any(_holds_na(arg, site) for arg in args):
        args = [when(call("is na", arg), _VENSIMS_NA, arg) for arg in map(inner.once, args)]
        if function not in COMPARISONS:
            most = site.part(Call(function, tuple(args), over))
            return when(call("=", most, _VENSIMS_NA), NA, most)
    if function == "get time value" and args[0] in _ORIGINS and args[2] == Number(0.0):
        return _ORIGINS[args[0]] + args[1]
    if function == "vector select":
        return vectors.select(inner, over, *args)
    if function in _RULES:
        return _RULES[function](site, *args)
    return Call(function, tuple(args), over)


def _holds_na(formula: Expr, site: Site) -> bool:
    """Whether it, or the variable that it is, asks for :NA:. To Vensim that is the least number."""
    variable = site.parts.get(formula.key) if isinstance(formula, Ref) else None
    formulas = [equation.formula for equation in variable.equations] if variable else [formula]
    return any(is_blank(part) for formula in formulas for part in walk(formula))
