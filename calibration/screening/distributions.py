"""The distribution of BMI at each age (section 2.2), fitted by the multinomial likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bmiflow.calibration.likelihood import Counts, kolmogorov_smirnov
from bmiflow.calibration.optimiser import Parameter, maximise_likelihood
from bmiflow.calibration.screening.records import effective_size
from bmiflow.data.classes import shares_between
from bmiflow.data.errors import InputError
from bmiflow.models.screening.scale import transformed

# Classes are finest at the top, where screening acts.
_CUTS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99)
POWERS = (-5.0, -0.5)


@dataclass(frozen=True)
class Distributions:
    """For each sample: the median and variation of BMI, and how well they fit."""

    power: float
    table: pd.DataFrame


def fit_distributions(samples: Sequence[pd.DataFrame], power: float | None = None) -> Distributions:
    """X is normal in each sample of `bmi` and `weight`, with one Box-Cox power for them all."""
    edges, counts = zip(*map(_classes, samples), strict=True)
    parameters = []
    for i, sample in enumerate(samples):
        parameters.append(Parameter(f"median {i}", sample.bmi.median(), 5, 100))
        parameters.append(Parameter(f"variation {i}", 0.15, 0.01, 1))
    if power is None:
        parameters.append(Parameter("power", -2, *POWERS))

    def predict(values: np.ndarray) -> np.ndarray:
        powers = values[:, -1:] if power is None else power
        shares = []
        for i, cuts in enumerate(edges):
            median, variation = values[:, [2 * i]], values[:, [2 * i + 1]]
            spread = variation * np.log(median) ** (powers - 1)
            scores = (transformed(cuts, powers) - transformed(median, powers)) / spread
            shares.append(shares_between(ndtr(scores)))
        return np.hstack(shares)

    fit = maximise_likelihood(predict, Counts(counts), parameters, starts=1)
    fitted = np.split(fit.probabilities, np.cumsum([len(c) for c in counts])[:-1])
    tests = np.array(list(map(kolmogorov_smirnov, counts, fitted)))
    table = pd.DataFrame(
        {
            "people": [len(sample) for sample in samples],
            "median_bmi": fit.values[0 : 2 * len(samples) : 2],
            "variation": fit.values[1 : 2 * len(samples) : 2],
            "ks_statistic": tests[:, 0],
            "ks_critical": tests[:, 1],
        }
    )
    return Distributions(float(fit.values[-1]) if power is None else power, table)


def _classes(sample: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Edges that fall between recorded BMIs, and the effective counts between the edges."""
    bmi, weights = sample.bmi.to_numpy(), sample.weight.to_numpy()
    values = np.unique(bmi)
    above = np.searchsorted(values, np.quantile(bmi, _CUTS), "right")
    above = np.unique(above[above < len(values)])
    if len(above) < 3:
        problem = f"BMI hardly varies among {len(bmi)} {sample.sex.iloc[0]} of one age"
        raise InputError(problem, "Check the column of BMI.")
    # The top class is empty. Without it, nothing would stop the fit putting children at any BMI.
    edges = np.append((values[above - 1] + values[above]) / 2, values[-1] + 0.05)
    totals = np.bincount(np.searchsorted(edges, bmi), weights, len(edges) + 1)
    return edges, totals / totals.sum() * effective_size(weights)
