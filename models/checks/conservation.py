"""Checking that a BMI model neither makes nor loses people, but by its entries and exits."""

import re
from collections.abc import Iterator

import numpy as np

from bmiflow.models.checks.finding import Finding
from bmiflow.models.checks.structure import flows, rate, terms, used, visible
from bmiflow.models.checks.trial import Trial
from bmiflow.models.model import load_text
from bmiflow.models.vensim.tree import Axis, Call, Definition, Ref, System, positions, walk

# By the first word of the stock's name: the first words of its entries and exits, and of its moves.
_KINDS = {
    "population": (("entering", "leaving", "dying"), ("moving", "arriving")),
    "children": (("entering", "dying"), ("leaving", "arriving", "moving")),
}
_ROUNDING = 1e-9  # of all the people
_VALUES = 20_000_000


def conservation(trial: Trial) -> Iterator[Finding]:
    """Each step's change in the total is set against the flows that enter and leave."""
    system = trial.model.system
    if not (stocks := _stocks_of_people(system)):
        return
    outer, inner = _KINDS.get(_first_word(stocks[0].key), ((), ()))
    times, total, gains = _accounts(trial, stocks)
    keys = list(gains)
    named = [key for key in keys if _first_word(key) in inner]
    moves = named or _passed_on(system, stocks[0])
    others = [key for key in keys if _first_word(key) not in (*outer, *inner)]
    others = [key for key in others if not _goes_to_another_stock(system, stocks, key)]

    def report(gain: np.ndarray, severity: str, how: str, cure: str) -> Iterator[Finding]:
        if (off := np.abs(gain) > _ROUNDING * np.maximum.accumulate(np.abs(total))).any():
            last = np.flatnonzero(off)[-1]
            problem = (
                f"people are not conserved: from time {times[off.argmax() - 1]:.10g} they are "
                f"{'gained' if gain[last] > 0 else 'lost'} {how}, by time {times[last]:.10g} "
                f"{100 * abs(gain[last]) / (abs(total[0]) or abs(total).max()):.3g}% as many as "
                "there were at the start"
            )
            yield Finding(severity, "conservation", stocks[0].line, stocks[0].name, problem, cure)

    def together(chosen: list[str]) -> np.ndarray:
        return sum((gains[key] for key in chosen), np.zeros(len(times)))

    def listed(chosen: list[str]) -> str:
        return ", ".join(f"'{system.definitions[key].name}'" for key in chosen[:6])

    cure = "See that all who go from one class arrive in another, at both ends of the range too."
    yield from report(together(moves), "error", f"between classes ({listed(moves)})", cure)
    if not named:  # a model of another's making, whose entries and exits may have any form
        return
    rename = f"start its name with {' or '.join(map(repr, outer))}"
    cure = f"Remove that term, or make it a flow of its own and {rename}."
    unnamed = total - total[0] - together(keys)
    yield from report(unnamed, "error", "through a term of its equation that is not a flow", cure)
    cure = f"If a flow is meant as a way in or out, {rename}."
    yield from report(together(others), "warning", f"through {listed(others)}", cure)


def _accounts(
    trial: Trial, stocks: list[Definition]
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The time of each step, the total then, and what each flow has added to it so far."""
    model, system = trial.model, trial.model.system
    if system.method != "euler":  # only under Euler is a step's change the flow at its start
        model = load_text(re.sub(r"(?m)^15:.*", "", model.text), model.path)
    keys = dict.fromkeys(key for stock in stocks for key in flows(system, stock))
    saved = [*stocks, *(system.definitions[key] for key in keys)]
    most = _VALUES // sum(variable.size for variable in saved)
    times = trial.start + trial.step * np.arange(min(trial.steps + 1, most))
    results = model.run(trial.params, [variable.name for variable in saved], times)
    values = {v.key: results[list(model.variable(v.name).columns)].to_numpy() for v in saved}

    def summed(ref: Ref, axes: tuple[Axis, ...]) -> np.ndarray:
        read = positions(ref.indices, system.definitions[ref.key].shape, axes)
        return values[ref.key][:, read.ravel()].sum(axis=1)

    total, gains = np.zeros(len(times)), {key: np.zeros(len(times)) for key in keys}
    for stock in stocks:
        for equation in stock.equations:
            total += summed(Ref(stock.key, equation.target), equation.axes)
            for sign, term in terms(net) if (net := rate(equation.formula)) else ():
                if isinstance(term, Ref) and term.key in keys:
                    flow = sign * summed(term, equation.axes)
                    gains[term.key][1:] += trial.step * np.cumsum(flow[:-1])
    return times, total, gains


def _stocks_of_people(system: System) -> list[Definition]:
    """In a model with a variable for BMI: the shipped models' stocks, or any of people by class."""
    variables = visible(system)
    if not any("bmi" in variable.key.split() for variable in variables):
        return []
    stocks = [variable for variable in variables if rate(variable.equations[0].formula)]
    named = [stock for stock in stocks if _first_word(stock.key) in _KINDS]
    people = (s for s in stocks if s.dims and re.fullmatch(r"(?i)persons?|people", s.units))
    return named or [stock for stock in people if _passed_on(system, stock)][:1]


def _passed_on(system: System, stock: Definition) -> list[str]:
    """Moves between classes, known by their form: outflows, and the inflows made from them."""
    signs = flows(system, stock)
    found = dict.fromkeys(key for key, sign in signs.items() if not sign)
    for inflow in (key for key, sign in signs.items() if sign > 0):
        formulas = [equation.formula for equation in system.definitions[inflow].equations]
        summed = any(isinstance(part, Call) and part.over for f in formulas for part in walk(f))
        if not summed and (outflows := [k for k in used(system, formulas) if signs.get(k) == -1]):
            found |= dict.fromkeys([inflow, *outflows])
    return list(found)


def _goes_to_another_stock(system: System, stocks: list[Definition], flow: str) -> bool:
    sign = sum(flows(system, stock).get(flow, 0) for stock in stocks)
    rest = (v for v in visible(system) if v.kind == "stock" and v not in stocks)
    return any(flows(system, stock).get(flow) == -sign for stock in rest)


def _first_word(key: str) -> str:
    return key.partition(" ")[0]
