"""Policies as tables, the boys' rows first."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bmiflow.experiments.screening.policies import Policy
from bmiflow.models.screening.scale import DISEASES, SCREENING_AGES, SEXES
from bmiflow.models.screening.thresholds import as_centiles

_LEAST_GAIN = 1e-9  # below this, the objective's rounding error is all that is left


def ages_label(ages: Sequence[int]) -> str:
    return " ".join(map(str, ages))


def outcome_table(policies: Sequence[Policy], unscreened: Policy) -> pd.DataFrame:
    """`gap` is the objective's distance from its bound, as a share of the bound.

    Screening moves the objective little, so `gap_of_gain` is the sterner measure: the same
    distance as a share of the most that could be gained over no screening.
    """
    rows = []
    for sex in range(len(SEXES)):
        for policy in policies:
            outcomes, bound = policy.outcomes, policy.bound[sex]
            distance = np.maximum(outcomes.objective[sex] - bound, 0)
            gain = unscreened.outcomes.objective[sex] - bound
            rows.append(
                _key(policy, sex)
                | {"treatment": outcomes.treatment[sex]}
                | dict(zip(DISEASES, outcomes.prevalence[sex], strict=True))
                | {
                    "budget": policy.budget[sex],
                    "objective": outcomes.objective[sex],
                    "bound": bound,
                    "gap": distance / abs(bound),
                    "gap_of_gain": 0.0 if gain < _LEAST_GAIN else distance / gain,
                }
            )
    return pd.DataFrame(rows).round(9)


def threshold_table(policies: Sequence[Policy]) -> pd.DataFrame:
    """A row for each age at which a policy may screen. The threshold is blank for nobody."""
    rows = [
        _key(policy, sex)
        | {
            "budget": policy.budget[sex],
            "age": age,
            "threshold_bmi": policy.thresholds[sex, i],
            "cdc_centile": centiles[sex, i],
            "share_treated": policy.outcomes.treated[sex, i],
        }
        for sex in range(len(SEXES))
        for policy in policies
        for centiles in [as_centiles(policy.thresholds)]
        for i, age in enumerate(SCREENING_AGES)
        if age in policy.ages
    ]
    return pd.DataFrame(rows).replace(np.inf, np.nan).round(9)


def _key(policy: Policy, sex: int) -> dict[str, object]:
    return {"sex": SEXES[sex], "policy": policy.name, "ages": ages_label(policy.ages)}
