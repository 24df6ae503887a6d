"""Made-up countries, whose BMI follows a formula that owes nothing to the model."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

EDGES = np.array([18.5, 25, 30, 35, 40])
MEDIANS = {
    "rising": lambda year: 23.5 + 0.08 * (year - 1980),
    "level": lambda year: 23.5 + 3 * expit((year - 1990) / 4),
    "slowing": lambda year: 23.5 + 3.5 * expit((year - 1998) / 7),
    "flat": lambda year: 23.0 + 0 * year,
    "speeding": lambda year: 22 + 0.0015 * (year - 1975) ** 2,
}


def shares(shape, year, edges=EDGES):
    """The reciprocal of BMI is normal."""
    below = ndtr(140 * (1 / MEDIANS[shape](year) - 1 / np.asarray(edges)))
    return np.diff(below, prepend=0, append=1)


def obesity(shape, years):
    return np.array([100 * shares(shape, year, [30])[1] for year in years])


def surveys(shape, years, n=5000, seed=0, edges=EDGES):
    random = np.random.default_rng(seed)
    waves = [
        pd.DataFrame(
            {
                "group": shape,
                "sex": "female",
                "year": year,
                "bmi_from": [np.nan, *edges],
                "bmi_to": [*edges, np.nan],
                "count": random.multinomial(n, shares(shape, year, edges)),
            }
        )
        for year in years
    ]
    return pd.concat(waves, ignore_index=True)
