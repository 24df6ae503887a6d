"""The sexes, ages and diseases in the order of the model's subscripts, and the paper's scale X."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import boxcox

SEXES = ("boys", "girls")
DISEASES = ("hypertension", "diabetes")
AGES = (2, 4, 6, 8, 10, 12, 14, 16, 18)
SCREENING_AGES = AGES[:-1]


def transformed(bmi: ArrayLike, power: ArrayLike) -> np.ndarray:
    """X = ((ln BMI)^lambda - 1) / lambda, which is nearly normal (section 2.2)."""
    return boxcox(np.log(bmi), power)
