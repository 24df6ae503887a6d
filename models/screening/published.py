"""What Yang, Goldhaber-Fiebert and Wein (2011) print: their constants and their results."""

import pandas as pd

from bmiflow.models.screening.scale import DISEASES, SCREENING_AGES, SEXES

USPSTF_AGES = (6, 8, 10, 12, 14, 16)
THREE_AGES = (12, 14, 16)

# Sections 2.2 and 4.4, for boys and girls, under the model's names.
CONSTANTS = {
    "Box Cox power": (-2.15, -2.02),
    "gamma": (0.23, 0.49),
    "adult curvature": (-0.0198, -0.0210),
    "adult slope": (1.94, 2.19),
    "adult intercept": (-7.27, -11.19),
}

# Section 5.2: against USPSTF, less disease at the same cost, and less cost at the same disease.
DISEASE_REDUCTION, COST_SAVING = 0.03, 0.28

# Policy, ages, budget if it is not USPSTF's, then treatment, hypertension and diabetes by sex.
_ROWS = (
    ("none", (), None, (0, 0.2214, 0.0636), (0, 0.2350, 0.0568)),
    ("uspstf", USPSTF_AGES, None, (0.1027, 0.2076, 0.0566), (0.0850, 0.2020, 0.0467)),
    ("optimal", (16,), None, (0.1027, 0.2065, 0.0566), (0.0850, 0.2003, 0.0474)),
    ("optimal", (6, 16), None, (0.1027, 0.2050, 0.0559), (0.0850, 0.2003, 0.0474)),
    ("optimal", (10, 16), None, (0.1027, 0.2049, 0.0558), (0.0850, 0.1987, 0.0467)),
    ("optimal", (14, 16), None, (0.1027, 0.2035, 0.0548), (0.0850, 0.1941, 0.0451)),
    ("optimal", THREE_AGES, None, (0.1027, 0.2035, 0.0548), (0.0850, 0.1931, 0.0447)),
    ("optimal", SCREENING_AGES, None, (0.1027, 0.2035, 0.0548), (0.0850, 0.1930, 0.0446)),
    ("optimal", THREE_AGES, 0.25, (0.25, 0.1869, 0.0480), (0.25, 0.1527, 0.0358)),
)
OPTIMISED = tuple((ages, budget) for policy, ages, budget, *_ in _ROWS if policy == "optimal")


def table_1() -> pd.DataFrame:
    """The boys' nine rows, then the girls'. The paper's row for all ages is its rollout."""
    rows = [
        (sex, policy, " ".join(map(str, ages)), *results[i])
        for i, sex in enumerate(SEXES)
        for policy, ages, _, *results in _ROWS
    ]
    return pd.DataFrame(rows, columns=["sex", "policy", "ages", "treatment", *DISEASES])
