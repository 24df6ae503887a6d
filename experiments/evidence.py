"""What a group's back-test says: which rule to use, and how far the future gap may stray."""

import numpy as np
import pandas as pd

from bmiflow.experiments.rules import AS_WRITTEN, RULES

_HALF_LIFE_YEARS = 5.0
_HEAD_START = 0.5  # of a survey's standard error
_CUTOFFS_FOR_LAST = 3
_SPREADS_KCAL = np.geomspace(0.5, 32, 121)
_USUAL_SPREAD_KCAL, _DOUBT = 4.0, 0.5  # a log-normal prior's median, and its sigma


def best_rule(scores: pd.DataFrame) -> str:
    """The least mean absolute error, with later cut-offs counting more and a head start for the
    model's own rule, so that noise does not choose."""
    scores = scores[scores.method.isin(list(RULES))]
    errors = (scores.forecast - scores.observed).abs().groupby([scores.cutoff, scores.method])
    by_cutoff = errors.mean().unstack()
    weights = 0.5 ** ((by_cutoff.index.max() - by_cutoff.index.to_numpy()) / _HALF_LIFE_YEARS)
    means = by_cutoff.mul(weights / weights.sum(), axis="index").sum(skipna=False)
    means[AS_WRITTEN] -= _HEAD_START * scores.sampling_error.mean()
    if len(by_cutoff) < _CUTOFFS_FOR_LAST:  # the end of a cubic is too loose to trust on less
        means = means.drop("last", errors="ignore")
    return str(means.idxmin())


def spread_quantiles(scores: pd.DataFrame, levels: np.ndarray) -> np.ndarray:
    """The spread of the future gap in kcal/day, given the errors that sampling does not explain.

    A survey that is forecast from several cut-offs counts once in all.
    """
    rows = scores[scores.chosen]
    known = np.square(rows.sampling_error) + np.square(rows.fit_error)
    variances = known.to_numpy() + np.square(np.outer(_SPREADS_KCAL, rows.gap_error))
    misfits = np.log(variances) + np.square(rows.forecast - rows.observed).to_numpy() / variances
    weights = 1 / rows.groupby("year").year.transform("size").to_numpy()
    cost = misfits @ weights + np.square(np.log(_SPREADS_KCAL / _USUAL_SPREAD_KCAL) / _DOUBT)
    density = np.exp((cost.min() - cost) / 2)
    return np.interp(levels, (np.cumsum(density) - density / 2) / density.sum(), _SPREADS_KCAL)
