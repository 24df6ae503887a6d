"""The best thresholds for a budget at any set of ages, and a bound that no policy can beat.

The paper's state is the whole density of BMI, which limits it to three ages. With a price on
treatment in place of the budget, each child is a problem of its own, solved by backward induction.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bmiflow.models.screening.chain import Chain, Plan

_ROUNDING = 1e-14  # of the objective
_NEGLIGIBLE = 1e-6  # of the gain over no screening
_MAX_ROUNDS = 100


@dataclass(frozen=True)
class _Market:
    """Two plans, either side of the budget, that are equally good at the price between them."""

    treated: np.ndarray  # their mixture that spends the budget
    value: float  # its objective, if children could be shared out between the two


def best_plan(chain: Chain, ages: np.ndarray, budget: float) -> Plan:
    """The thresholds at the flagged `ages` with the least objective for a treatment prevalence."""
    nobody = chain.treat_heaviest(np.zeros(len(ages)))
    market = _clear(lambda price: _best_thresholds(chain, ages, price, nobody), nobody, budget)
    plan = chain.treat_heaviest(market.treated)
    gain = nobody.objective - market.value
    if plan.objective - market.value <= max(_NEGLIGIBLE * gain, _ROUNDING * abs(plan.objective)):
        return plan
    return _search_splits(chain, ages, budget, plan, gain)


def lower_bound(chain: Chain, ages: np.ndarray, budget: float) -> float:
    """No policy at these ages does better, even one that uses a child's history or draws lots."""

    def respond(price: float) -> Plan:
        return _induct(chain, ages, price, lambda _, gains: gains > 0)

    return _clear(respond, chain.treat_heaviest(np.zeros(len(ages))), budget).value


def _clear(respond: Callable[[float], Plan], nobody: Plan, budget: float) -> _Market:
    """Find the price at which the budget is spent, by Kelley's cutting planes."""
    under, over = nobody, respond(0.0)
    if over.treatment <= budget:
        return _Market(over.treated, over.objective)
    for _ in range(_MAX_ROUNDS):
        price = (under.objective - over.objective) / (over.treatment - under.treatment)
        plan = respond(price)
        value, line = (p.objective + price * (p.treatment - budget) for p in (plan, under))
        if value >= line - _ROUNDING * abs(line):
            break
        under, over = (plan, over) if plan.treatment <= budget else (under, plan)
    part = (budget - under.treatment) / (over.treatment - under.treatment)
    return _Market(under.treated + part * (over.treated - under.treated), min(value, line))


def _induct(
    chain: Chain, ages: np.ndarray, price: float, choose: Callable[[int, np.ndarray], np.ndarray]
) -> Plan:
    """Backward induction. `choose` picks the classes to refer by what each gains, net of price."""
    referred = np.zeros_like(chain.costs[1:])
    to_come = chain.costs[-1]
    for age in reversed(range(int(ages.argmax()), len(ages))):
        left_alone = chain.untreated[age] @ to_come
        if ages[age]:
            gains = left_alone - chain.referred[age] @ to_come - price / len(ages)
            referred[age] = choose(age, gains)
            left_alone -= referred[age] * gains
        to_come = chain.costs[age] + left_alone
    return chain.follow(referred)


def _best_thresholds(chain: Chain, ages: np.ndarray, price: float, plan: Plan) -> Plan:
    """Give each age its best threshold for the children who reach it, until nothing changes.

    The heaviest need not gain most, so a threshold weighs their loss against the others' gain.
    """

    def choose(age: int, gains: np.ndarray) -> np.ndarray:
        totals = (plan.children[age] * gains)[::-1].cumsum()
        classes = totals.argmax() + 1 if totals.max() > 0 else 0
        return np.arange(len(gains), 0, -1) <= classes

    for _ in range(_MAX_ROUNDS):
        earlier, plan = plan, _induct(chain, ages, price, choose)
        if np.array_equal(plan.referred, earlier.referred):
            break
    return plan


def _search_splits(chain: Chain, ages: np.ndarray, budget: float, plan: Plan, gain: float) -> Plan:
    """Where returns to treatment rise, no price spends the budget: search its splits directly."""
    total, count = budget * len(ages), int(ages.sum())

    def split(parts: np.ndarray) -> Plan:
        treated = np.zeros(len(ages))
        treated[ages] = total * parts / max(parts.sum(), 1)
        return chain.treat_heaviest(treated)

    def search(start: np.ndarray) -> Plan:
        found = minimize(
            lambda parts: (split(parts).objective - plan.objective) / gain,
            start,
            method="SLSQP",
            bounds=[(0, most)] * count,
            constraints={"type": "ineq", "fun": lambda parts: 1 - parts.sum()},
            options={"ftol": _NEGLIGIBLE / 100, "eps": 1e-6},
        )
        return split(found.x)

    most = min(1, 1 / total)
    one_age = np.where(np.eye(count), most, (1 - most) / max(count - 1, 1))
    starts = [plan.treated[ages] / total, *one_age]
    return min([plan, *map(search, starts)], key=lambda found: found.objective)
