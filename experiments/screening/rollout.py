"""The paper's approximate dynamic program (section 5.1), as a comparison for the optimum."""

from functools import partial

import numpy as np

from bmiflow.experiments.screening.optimum import best_between
from bmiflow.models.screening.chain import Chain, Plan
from bmiflow.models.screening.scale import SCREENING_AGES

_WITHIN = 1e-4  # of the share of an age that is treated


def rollout_plan(chain: Chain, budget: float) -> Plan:
    """Fix each age in turn, supposing that what is left is best spent at 14 and 16."""
    total = budget * len(SCREENING_AGES)

    def finished(fixed: list[float], share: float) -> Plan:
        early = np.zeros(len(SCREENING_AGES) - 2)
        early[: len(fixed) + 1] = [*fixed, share]
        left = min(max(total - early.sum(), 0), 2)
        return best_between(
            lambda at_14: chain.treat_heaviest(np.append(early, [at_14, left - at_14])),
            max(left - 1, 0),
            min(left, 1),
            _WITHIN,
        )

    fixed: list[float] = []
    for age in range(len(SCREENING_AGES) - 2):
        most = min(max(total - sum(fixed), 0), 1)
        plan = best_between(partial(finished, fixed), 0, most, _WITHIN)
        fixed.append(plan.treated[age])
    return plan
