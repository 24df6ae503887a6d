"""The best thresholds for a budget at any set of ages, and a bound that no policy can beat.

The paper's state is the whole density of BMI, which limits it to three ages. With a price on
treatment in place of the budget, each child is a problem of its own, solved by backward induction.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from bmiflow.models.screening.chain import Chain, Plan

_ROUNDING = 1e-14  # of the objective
_NEGLIGIBLE = 1e-6  # of the gain over no screening
_MAX_ROUNDS = 100
_REMEMBERED = 256  # plans by price: nearby budgets try the same prices until their last few


@dataclass(frozen=True)
class _Market:
    """Two plans, either side of the budget, that are equally good at the price between them."""

    treated: np.ndarray  # their mixture that spends the budget
    value: float  # its objective, if children could be shared out between the two


def best_plan(chain: Chain, ages: np.ndarray, budget: float) -> Plan:
    """The thresholds at the flagged `ages` with the least objective for a treatment prevalence."""
    nobody = chain.treat_heaviest(np.zeros(len(ages)))
    market = _clear(partial(_best_thresholds, chain, tuple(ages)), nobody, budget)
    plan = chain.treat_heaviest(market.treated)
    gain = nobody.objective - market.value
    if plan.objective - market.value <= max(_NEGLIGIBLE * gain, _ROUNDING * abs(plan.objective)):
        return plan
    return _exchange(chain, ages, _search_splits(chain, ages, budget, plan, gain))


def lower_bound(chain: Chain, ages: np.ndarray, budget: float) -> float:
    """No policy at these ages does better, even one that uses a child's history or draws lots."""
    nobody = chain.treat_heaviest(np.zeros(len(ages)))
    return _clear(partial(_best_classes, chain, tuple(ages)), nobody, budget).value


def best_between(plan_for: Callable[[float], Plan], low: float, high: float, within: float) -> Plan:
    """The best of the plans that one share, from `low` to `high`, describes."""
    found = minimize_scalar(
        lambda share: plan_for(share).objective, bounds=(low, high), options={"xatol": within}
    )
    return min(map(plan_for, (low, high, found.x)), key=lambda plan: plan.objective)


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
    chain: Chain,
    ages: tuple[bool, ...],
    price: float,
    choose: Callable[[int, np.ndarray], np.ndarray],
) -> Plan:
    """Backward induction. `choose` picks the classes to refer by what each gains, net of price."""
    referred = np.zeros_like(chain.costs[1:])
    to_come = chain.costs[-1]
    for age in reversed(range(ages.index(True), len(ages))):
        left_alone = chain.untreated[age] @ to_come
        if ages[age]:
            gains = left_alone - chain.referred[age] @ to_come - price / len(ages)
            referred[age] = choose(age, gains)
            left_alone -= referred[age] * gains
        to_come = chain.costs[age] + left_alone
    return chain.follow(referred)


@lru_cache(_REMEMBERED)
def _best_classes(chain: Chain, ages: tuple[bool, ...], price: float) -> Plan:
    """Refer every class that gains more than the price, whether or not heavier ones do."""
    return _induct(chain, ages, price, lambda _, gains: gains > 0)


@lru_cache(_REMEMBERED)
def _best_thresholds(chain: Chain, ages: tuple[bool, ...], price: float) -> Plan:
    """Give each age its best threshold for the children who reach it, until nothing changes.

    The heaviest need not gain most, so a threshold weighs their loss against the others' gain.
    """

    def choose(age: int, gains: np.ndarray) -> np.ndarray:
        totals = (plan.children[age] * gains)[::-1].cumsum()
        classes = totals.argmax() + 1 if totals.max() > 0 else 0
        return np.arange(len(gains), 0, -1) <= classes

    plan = chain.follow(np.zeros_like(chain.costs[1:]))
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


def _exchange(chain: Chain, ages: np.ndarray, plan: Plan) -> Plan:
    """Trade treatment between each pair of ages: a search by slopes stops short at class edges."""

    def traded(treated: np.ndarray, pair: list[int], share: float) -> Plan:
        shares = treated.copy()
        shares[pair] = share, treated[pair].sum() - share
        return chain.treat_heaviest(shares)

    for pair in map(list, combinations(np.flatnonzero(ages).tolist(), 2)):
        both = min(plan.treated[pair].sum(), 2)  # which rounding can pass
        trade = partial(traded, plan.treated, pair)
        found = best_between(trade, max(both - 1, 0), min(both, 1), both * 1e-7)
        plan = min(plan, found, key=lambda plan: plan.objective)
    return plan
