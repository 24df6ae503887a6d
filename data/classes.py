"""Surveys as counts in BMI classes, and the cumulative share between the classes' edges."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

# The slope of the normal score against -1/BMI, for a survey with too few edges to show its own.
# In NHANES it is about 115 for women and 155 for men.
_USUAL_SLOPE = 135.0


@dataclass(frozen=True, eq=False)
class Wave:
    """One survey of one group. `edges` lie between the classes: both end classes are open."""

    year: float
    edges: np.ndarray
    counts: np.ndarray
    height_m: float | None = None
    age_from: float | None = None

    @property
    def n(self) -> float:
        return float(self.counts.sum())

    @property
    def shares(self) -> np.ndarray:
        return self.counts / self.n

    def percent_from(self, bmi: float) -> float:
        """The percentage at or above a BMI, or NaN if that is not one of the survey's edges."""
        at = np.flatnonzero(np.isclose(self.edges, bmi))
        return 100 * float(self.shares[at[0] + 1 :].sum()) if len(at) else np.nan

    def within(self, lowest: float, highest: float) -> "Wave":
        """The same survey without edges at or beyond these, its outer classes merged."""
        kept = np.flatnonzero((self.edges > lowest) & (self.edges < highest))
        counts = np.add.reduceat(self.counts, np.append(0, kept + 1))
        return replace(self, edges=self.edges[kept], counts=counts)

    def share_below(self, bmi: np.ndarray) -> np.ndarray:
        """The cumulative share: exact at the survey's edges, and smooth between and beyond them.

        The normal score of BMI is nearly straight against -1/BMI, so that is what is interpolated.
        """
        below = np.cumsum(self.shares)[:-1]
        x, z = -1 / self.edges, ndtri(np.clip(below, 1e-9, 1 - 1e-9))
        inner = (below > 1e-9) & (below < 1 - 1e-9)
        rise = np.ptp(z[inner]) if inner.any() else 0.0
        slope = rise / np.ptp(x[inner]) if rise > 0 else _USUAL_SLOPE
        at = -1 / np.maximum(bmi, 1.0)
        within = np.clip(at, x[0], x[-1])
        score = PchipInterpolator(x, z)(within) if len(x) > 1 else z[0]
        return ndtr(score + slope * (at - within))


@dataclass(frozen=True)
class Group:
    """A population's surveys, in order of year. `sex` is male, female, or None for both."""

    name: str
    sex: str | None
    adults: tuple[Wave, ...]
    entrants: tuple[Wave, ...] = ()

    def through(self, year: float) -> "Group":
        """What was known by a year."""
        adults, entrants = (
            tuple(wave for wave in waves if wave.year <= year)
            for waves in (self.adults, self.entrants)
        )
        return replace(self, adults=adults, entrants=entrants)


def shares_between(below: np.ndarray) -> np.ndarray:
    """Class shares from the cumulative shares at the inner edges, on the last axis."""
    return np.diff(below, prepend=0.0, append=1.0)


def regroup(shares: np.ndarray, edges: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Shares (last axis) in the classes with these outer `edges`, regrouped at inner `cuts`."""
    below = np.cumsum(np.insert(shares, 0, 0.0, axis=-1), axis=-1)
    at = np.searchsorted(edges, cuts).clip(0, len(edges) - 1)
    if np.array_equal(edges[at], cuts):
        return shares_between(below[..., at])
    curve = PchipInterpolator(edges, np.nan_to_num(below), axis=-1)
    return shares_between(curve(np.clip(cuts, edges[0], edges[-1]))) + 0 * below[..., -1:]
