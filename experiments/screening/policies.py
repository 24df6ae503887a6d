"""Policies for both sexes, each with the outcomes that the model gives for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from bmiflow.data.errors import InputError, suggest
from bmiflow.experiments.screening.optimum import best_plan, lower_bound
from bmiflow.experiments.screening.rollout import rollout_plan
from bmiflow.models.screening.chain import Chain, Plan
from bmiflow.models.screening.cohorts import Cohorts, Outcomes
from bmiflow.models.screening.scale import DISEASES, SCREENING_AGES, SEXES
from bmiflow.models.screening.thresholds import at_centile, screened

_SHAPE = (len(SEXES), len(SCREENING_AGES))


@dataclass(frozen=True, eq=False)
class Policy:
    """Arrays are by sex first. Only a policy that was optimised has a budget and a bound."""

    name: str
    ages: tuple[int, ...]
    thresholds: np.ndarray
    outcomes: Outcomes
    budget: np.ndarray = field(default_factory=lambda: np.full(len(SEXES), np.nan))
    bound: np.ndarray = field(default_factory=lambda: np.full(len(SEXES), np.nan))


def given(cohorts: Cohorts, thresholds: ArrayLike, name: str = "given") -> Policy:
    """Any BMI thresholds, by screening age or by sex and age. Infinity refers nobody."""
    bmi = np.broadcast_to(np.asarray(thresholds, dtype=float), _SHAPE)
    bmi = np.where(bmi >= cohorts.edges[:, -1:], np.inf, bmi)
    return Policy(name, _ages(np.isfinite(bmi).any(axis=0)), bmi, cohorts.outcomes(bmi))


def no_screening(cohorts: Cohorts) -> Policy:
    return given(cohorts, np.inf, "none")


def uspstf(cohorts: Cohorts) -> Policy:
    """CDC's 95th centile, every two years from age 6."""
    return given(cohorts, at_centile(95), "uspstf")


def split(cohorts: Cohorts, treated: ArrayLike) -> Policy:
    """Refer the heaviest children, in these shares of each age. Their mean is the budget."""
    shares = np.broadcast_to(treated, _SHAPE)
    return _planned(cohorts, list(map(Chain.treat_heaviest, cohorts.chains, shares)), "split")


def optimal(cohorts: Cohorts, budget: ArrayLike, ages: Sequence[int] = SCREENING_AGES) -> Policy:
    """The best thresholds at these ages for a treatment prevalence, or for one for each sex."""
    flags, budgets = screened(ages), checked_budget(budget)
    plans = [best_plan(chain, flags, b) for chain, b in zip(cohorts.chains, budgets, strict=True)]
    return _bounded(cohorts, _planned(cohorts, plans, "optimal"), flags, budgets)


def rollout(cohorts: Cohorts, budget: ArrayLike) -> Policy:
    budgets = checked_budget(budget)
    policy = _planned(cohorts, list(map(rollout_plan, cohorts.chains, budgets)), "rollout")
    return _bounded(cohorts, policy, screened(SCREENING_AGES), budgets)


def least_budget(
    cohorts: Cohorts, disease: str, target: ArrayLike, ages: Sequence[int] = SCREENING_AGES
) -> np.ndarray:
    """By sex, the budget whose optimum brings a disease down to `target`: NaN if none does."""
    flags, targets = screened(ages), np.broadcast_to(target, len(SEXES))

    @cache
    def excess(budget: float, sex: int) -> float:
        chain = cohorts.chains[sex]
        outcomes = cohorts.outcomes(chain.thresholds(best_plan(chain, flags, budget)))
        return outcomes.prevalence[sex, DISEASES.index(disease)] - targets[sex]

    def least(sex: int) -> float:
        if excess(0, sex) <= 1e-12:
            return 0.0
        if excess(flags.mean(), sex) > 0:
            return np.nan
        return brentq(excess, 0, flags.mean(), args=(sex,), xtol=1e-7)

    return np.array([least(sex) for sex in range(len(SEXES))])


def named(cohorts: Cohorts, policy: str | ArrayLike) -> Policy:
    """`none`, `uspstf`, `optimal` (all ages, at USPSTF's cost), or thresholds."""
    if not isinstance(policy, str):
        return given(cohorts, policy)
    makers = {
        "none": no_screening,
        "uspstf": uspstf,
        "optimal": lambda cohorts: optimal(cohorts, uspstf(cohorts).outcomes.treatment),
    }
    if policy not in makers:
        raise InputError(f"there is no screening policy '{policy}'", suggest(policy, makers))
    return makers[policy](cohorts)


def share_below_at_18(cohorts: Cohorts, policy: str | ArrayLike, bmi: ArrayLike) -> np.ndarray:
    """The cumulative distribution of BMI at 18 under a `named` policy, by sex and then `bmi`."""
    children = named(cohorts, policy).outcomes.children[:, -1]
    below = np.insert(children, 0, 0, axis=1).cumsum(axis=1)
    at = np.asarray(bmi, dtype=float)
    return np.array([np.interp(at, *curve) for curve in zip(cohorts.edges, below, strict=True)])


def checked_budget(budget: ArrayLike) -> np.ndarray:
    budgets = np.broadcast_to(np.asarray(budget, dtype=float), len(SEXES))
    if not ((budgets >= 0) & (budgets <= 1)).all():
        cure = "Give the share of children treated, from 0 to 1: a tenth is 0.1."
        raise InputError(f"the budget is {budget!s}", cure)
    return budgets


def _ages(flags: np.ndarray) -> tuple[int, ...]:
    return tuple(age for age, flag in zip(SCREENING_AGES, flags, strict=True) if flag)


def _planned(cohorts: Cohorts, plans: Sequence[Plan], name: str) -> Policy:
    return given(cohorts, list(map(Chain.thresholds, cohorts.chains, plans)), name)


def _bounded(cohorts: Cohorts, policy: Policy, flags: np.ndarray, budgets: np.ndarray) -> Policy:
    bound = [lower_bound(chain, flags, b) for chain, b in zip(cohorts.chains, budgets, strict=True)]
    return replace(policy, ages=_ages(flags), budget=budgets, bound=np.array(bound))
