"""The paper's approximate dynamic program (section 5.1), as a comparison for the optimum."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from bmiflow.models.screening.chain import Chain, Plan
from bmiflow.models.screening.scale import SCREENING_AGES


def rollout_plan(chain: Chain, budget: float) -> Plan:
    """Fix each age in turn, supposing that what is left is best spent at 14 and 16."""
    total = budget * len(SCREENING_AGES)

    def finished(fixed: list[float], share: float) -> Plan:
        early = np.zeros(len(SCREENING_AGES) - 2)
        early[: len(fixed) + 1] = [*fixed, share]
        left = min(max(total - early.sum(), 0), 2)
        return _best(
            lambda at_14: chain.treat_heaviest(np.append(early, [at_14, left - at_14])),
            max(left - 1, 0),
            min(left, 1),
        )

    fixed: list[float] = []
    for age in range(len(SCREENING_AGES) - 2):
        plan = _best(partial(finished, fixed), 0, min(max(total - sum(fixed), 0), 1))
        fixed.append(plan.treated[age])
    return plan


def _best(plan_for: Callable[[float], Plan], low: float, high: float) -> Plan:
    found = minimize_scalar(
        lambda share: plan_for(share).objective, bounds=(low, high), options={"xatol": 1e-4}
    )
    return min(map(plan_for, (low, high, found.x)), key=lambda plan: plan.objective)
