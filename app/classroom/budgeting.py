"""The page on which students spend a screening budget across ages."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from bmiflow.classroom.sharing import shared
from bmiflow.data.errors import InputError
from bmiflow.data.settings import Settings
from bmiflow.experiments.screening.policies import Policy, no_screening, optimal, split, uspstf
from bmiflow.models.model import Model
from bmiflow.models.screening.cohorts import Cohorts
from bmiflow.models.screening.presets import load_cohorts
from bmiflow.models.screening.scale import SCREENING_AGES, SEXES

_AGES = len(SCREENING_AGES)
_ROUNDING = 1e-6


class BudgetQuestion(Settings):
    """Referrals are for each 100 children: `budget` over all ages, by default USPSTF's."""

    preset: Literal["current", "paper"] = "paper"
    sex: Literal["boys", "girls"] = "girls"
    budget: float | None = Field(None, ge=0, le=100 * _AGES)
    referrals: list[Annotated[float, Field(ge=0, le=100)]] = Field(
        [0] * _AGES, min_length=_AGES, max_length=_AGES
    )


class Budgeting:
    def __init__(self, model: Model | None) -> None:
        self.cohorts = shared(lambda preset: load_cohorts(preset, model=model))
        self._usual, self._best = shared(self._standards), shared(self._optimum)

    def spend(self, asked: BudgetQuestion) -> dict:
        sex, (nobody, usual) = SEXES.index(asked.sex), self._usual(asked.preset)
        budget = asked.budget
        if budget is None:
            budget = 100 * float(usual.outcomes.treated[sex].sum())
        if sum(asked.referrals) > budget + _ROUNDING:
            raise InputError(f"that is over the budget of {budget:.1f}", "Refer fewer children.")
        policies = {
            "yours": split(self.cohorts(asked.preset), np.array(asked.referrals) / 100),
            "uspstf": usual,
            "optimal": self._best(asked.preset, budget),
        }
        return {
            "ages": SCREENING_AGES,
            "budget": budget,
            **{name: _against(policy, nobody, sex) for name, policy in policies.items()},
        }

    def _standards(self, preset: str) -> tuple[Policy, Policy]:
        cohorts: Cohorts = self.cohorts(preset)
        return no_screening(cohorts), uspstf(cohorts)

    def _optimum(self, preset: str, budget: float) -> Policy:
        return optimal(self.cohorts(preset), budget / 100 / _AGES)


def _against(policy: Policy, nobody: Policy, sex: int) -> dict:
    """`prevented` is the cases of each disease at 40, in 10,000 children."""
    return {
        "referrals": 100 * policy.outcomes.treated[sex],
        "thresholds": policy.thresholds[sex],
        "prevented": 1e4 * (nobody.outcomes.prevalence - policy.outcomes.prevalence)[sex],
        "benefit": (nobody.outcomes.objective - policy.outcomes.objective)[sex],
    }
