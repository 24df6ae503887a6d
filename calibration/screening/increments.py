"""Two-year increments of transformed BMI (section 4.2), and tests of what the model assumes."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bmiflow.calibration.screening.records import FEWEST_PEOPLE, effective_size
from bmiflow.data.labels import range_label
from bmiflow.models.screening.scale import AGES

Row = dict[str, object]

_GAP_YEARS = (1.5, 2.5)
_BUCKETS = (-np.inf, 16, 18, 20, 22, 24, np.inf)  # section 2.3
_RESAMPLES = 999


def increments(visits: pd.DataFrame) -> Iterator[Row]:
    """The regression of each increment on X, for visits of one sex in one panel."""
    for age, x, weights, _ in _paths(visits, 2):
        means = np.average(x, axis=0, weights=weights)
        (first, both), (_, second) = np.cov(x.T, aweights=weights)
        yield {
            "age": age,
            "children": len(x),
            "mean_x": means[0],
            "mean_increment": means[1] - means[0],
            "slope": both / first - 1,
            "residual_sd": np.sqrt(max(second - both**2 / first, 0)),
            "tracking": both / np.sqrt(first * second),
        }


def normality(visits: pd.DataFrame) -> Iterator[Row]:
    """Kolmogorov-Smirnov tests of X (section 2.2), and of increments by BMI (section 2.3)."""
    for age, x, weights, _ in _paths(visits, 1):
        yield {"age": age, "quantity": "x", "bmi": "all"} | _normal_test(x[:, 0], weights)
    for age, x, weights, bmi in _paths(visits, 2):
        for low, high in pairwise(_BUCKETS):
            if (within := (bmi >= low) & (bmi < high)).sum() >= FEWEST_PEOPLE:
                row: Row = {"age": age, "quantity": "increment", "bmi": range_label(low, high)}
                yield row | _normal_test(np.diff(x[within])[:, 0], weights[within])


def markov_tests(visits: pd.DataFrame, rng: np.random.Generator) -> Iterator[Row]:
    """Section 2.1: do four-year moves between classes follow from two-year moves?

    Classes of a Markov chain are not themselves Markov. So each resample keeps X continuous, and
    gives every child the last increment of another who was in the same class in between.
    """
    for age, x, weights, _ in _paths(visits, 3):
        size = len(x)
        classes = int(np.clip(np.sqrt(size / 10), 2, 5))
        statistic = _chapman_kolmogorov(x, weights, classes)
        expected = np.polyval(np.polyfit(x[:, 1], x[:, 2], 1), x[:, 1])
        residuals, middle = x[:, 2] - expected, _classify(x, classes)[:, 1]
        order, members = np.argsort(middle, kind="stable"), np.bincount(middle)
        first = np.cumsum(members) - members
        beyond = 0
        for _ in range(_RESAMPLES):
            drawn = rng.integers(size, size=size)
            donors = order[first[middle[drawn]] + rng.integers(members[middle[drawn]])]
            paths = np.column_stack([x[drawn, :2], expected[drawn] + residuals[donors]])
            beyond += _chapman_kolmogorov(paths, weights[drawn], classes) >= statistic
        p_value = (beyond + 1) / (_RESAMPLES + 1)
        yield {"age": age, "children": size, "chi_square": statistic, "p_value": p_value}


def pooled_tracking(table: pd.DataFrame) -> pd.Series:
    """Tracking by sex and age over all panels: the mean of Fisher's z, weighted by precision."""
    weights = table.children - 3
    scores = np.arctanh(table.tracking.clip(-0.999, 0.999)) * weights
    keys = [table.sex, table.age]
    return np.tanh(scores.groupby(keys).sum() / weights.groupby(keys).sum())


def _paths(
    visits: pd.DataFrame, length: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """From each age: X at `length` visits two years apart, with the first's weight and BMI."""
    wide = {
        name: visits.pivot(index="id", columns="near", values=name).reindex(columns=AGES).to_numpy()
        for name in ("age", "x", "weight", "bmi")
    }
    for i, age in enumerate(AGES[: len(AGES) - length + 1]):
        x, gaps = wide["x"][:, i : i + length], np.diff(wide["age"][:, i : i + length])
        kept = ((gaps >= _GAP_YEARS[0]) & (gaps <= _GAP_YEARS[1])).all(axis=1) & ~np.isnan(x[:, 0])
        if kept.sum() >= FEWEST_PEOPLE and np.ptp(x[kept], axis=0).all():
            yield age, x[kept], wide["weight"][kept, i], wide["bmi"][kept, i]


def _normal_test(values: np.ndarray, weights: np.ndarray) -> Row:
    order = np.argsort(values)
    values, shares = values[order], weights[order] / weights.sum()
    spread = np.sqrt(np.cov(values, aweights=shares)) or 1.0
    excess = np.cumsum(shares) - ndtr((values - values @ shares) / spread)
    return {
        "children": len(values),
        "ks_statistic": max(excess.max(), (shares - excess).max()),
        "ks_critical": 1.36 / np.sqrt(effective_size(weights)),
    }


def _classify(x: np.ndarray, classes: int) -> np.ndarray:
    """Each column in classes of equal size."""
    cuts = np.sort(x, axis=0)[np.arange(1, classes) * len(x) // classes]
    return (x >= cuts[:, None]).sum(axis=0)


def _chapman_kolmogorov(x: np.ndarray, weights: np.ndarray, classes: int) -> float:
    cells = np.ravel_multi_index(tuple(_classify(x, classes).T), (classes,) * 3)
    counts = np.bincount(cells, weights / weights.mean(), classes**3).reshape((classes,) * 3)
    onward = counts.sum(axis=0)
    expected = counts.sum(axis=2) @ (onward / onward.sum(axis=1, keepdims=True).clip(1e-12))
    return float(((counts.sum(axis=1) - expected) ** 2 / expected.clip(1e-12)).sum())
