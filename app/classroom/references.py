"""The page on which one group of children gets three rates of obesity."""

from typing import Literal

import numpy as np
from pydantic import Field

from bmiflow.data.settings import Settings
from bmiflow.models.growth.references import NAMES, growth_reference
from bmiflow.models.screening.cohorts import Cohorts
from bmiflow.models.screening.scale import AGES, SEXES

_CHILDREN = 200
_CURVE_AGES = np.union1d(np.arange(2, 18.1, 0.25), [4.999])  # WHO's cut-off steps at 5


class ReferenceQuestion(Settings):
    sex: Literal["boys", "girls"] = "girls"
    age: int = Field(10, ge=AGES[0], le=AGES[-1], multiple_of=2)
    shift_percent: float = Field(0, ge=-20, le=20)


def three_rates(cohorts: Cohorts, asked: ReferenceQuestion) -> dict:
    """The children stand at even steps through the screening model's unscreened cohort."""
    sex = SEXES.index(asked.sex)
    shares = cohorts.outcomes(np.inf).children[sex, AGES.index(asked.age)]
    centiles = (np.arange(_CHILDREN) + 0.5) / _CHILDREN
    bmi = np.interp(centiles, np.append(0, shares.cumsum()), cohorts.edges[sex])
    bmi *= 1 + asked.shift_percent / 100
    references = []
    for reference in map(growth_reference, NAMES):
        cutoffs = {
            level: float(reference.cutoff(level, asked.age, asked.sex))
            for level in ("overweight", "obesity")
        }
        references.append(
            {
                "name": reference.name,
                "cutoffs": cutoffs,
                "percent": {level: 100 * (bmi >= at).mean() for level, at in cutoffs.items()},
                "curve": reference.cutoff("obesity", _CURVE_AGES, asked.sex),
            }
        )
    return {"bmi": bmi, "ages": _CURVE_AGES, "references": references}
