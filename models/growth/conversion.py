"""Cole and Lobstein's algorithm (Pediatric Obesity 2022, e12970), on arrays of groups.

On a QQ plot, a group's share of children below a cut-off, as a normal score Z, lies close to a
straight line in the cut-off's z-score z. Two rates fix the line, and it gives the rest.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from bmiflow.data.errors import InputError
from bmiflow.models.growth.cutoffs import Cutoff
from bmiflow.models.growth.lms import LMS, Floats
from bmiflow.models.growth.references import ReferenceSource, growth_reference

# Table 3: the SD of residuals in Z, for overweight and for obesity.
PUBLISHED_SD = {
    ("CDC", "IOTF"): (0.03, 0.07),
    ("IOTF", "CDC"): (0.03, 0.05),
    ("IOTF", "WHO"): (0.06, 0.05),
    ("WHO", "IOTF"): (0.03, 0.08),
    ("WHO", "CDC"): (0.04, 0.03),
    ("CDC", "WHO"): (0.05, 0.03),
}
_OVERALL_SD = 0.05  # Table 3
_SLOPE_MEAN, _SLOPE_SD = 0.81, 0.17  # section 3
# Table 3's SD grows by about this much for each unit of |(z - z1)(z - z2)|, as curvature would.
_CURVATURE_SD = 0.1


def normal_score(percent: Floats, cutoff: Cutoff) -> Floats:
    """Z = -Phi^-1(p) (section 2.2), and the opposite for a rate of thinness."""
    return ndtri(percent / 100) * (1 if cutoff.lower_tail else -1)


def percent_beyond(score: Floats, cutoff: Cutoff) -> Floats:
    return 100 * ndtr(score if cutoff.lower_tail else -score)


def mean_z(cutoff: Cutoff, own: LMS, other: LMS) -> Floats:
    """The mean of a cut-off's z-score and that of its BMI in the other reference (section 2.3)."""
    return (cutoff.z(own) + other.z(cutoff.bmi(own))) / 2


@dataclass(frozen=True)
class Line:
    """Z = b z + c for each group, through one or two points: a row of `z` and `score` for each."""

    z: Floats
    score: Floats

    @property
    def slope(self) -> Floats:
        """b (section 2.4, step 5). The original algorithm, with one rate, takes it to be 1."""
        if len(self.z) == 1:
            return np.ones_like(self.z[0])
        return (self.score[1] - self.score[0]) / (self.z[1] - self.z[0])

    def __call__(self, z: Floats) -> Floats:
        """Z_B = Z_A + b (z_B - z_A) (step 6)."""
        return self.score[0] + self.slope * (z - self.z[0])

    def sampling_sd(self, z: Floats, n: Floats) -> Floats:
        """The SD of Z in samples of `n`, by the delta method for multinomial shares."""
        below = ndtr(self.score)
        weights = np.sqrt(2 * np.pi) * np.exp(self.score**2 / 2)  # dZ / d(share)
        covariance = 0.0
        if len(self.z) == 2:
            along = (z - self.z[0]) / (self.z[1] - self.z[0])
            weights = weights * [1 - along, along]
            covariance = weights.prod(axis=0) * below.min(axis=0) * (1 - below.max(axis=0))
        variance = (weights**2 * below * (1 - below)).sum(axis=0) + 2 * covariance
        return np.sqrt(variance / n)

    def method_sd(self, z: Floats) -> Floats:
        """The SD of Z where the paper measured none: it grows with distance from the points."""
        per_unit = _CURVATURE_SD if len(self.z) == 2 else np.hypot(1 - _SLOPE_MEAN, _SLOPE_SD)
        return np.hypot(_OVERALL_SD, per_unit * (z - self.z).prod(axis=0))


def share_below(
    bmi: ArrayLike,
    *,
    overweight: ArrayLike,
    obesity: ArrayLike,
    age_years: ArrayLike,
    sex: ArrayLike,
    reference: ReferenceSource,
) -> Floats:
    """The fraction of a group below each BMI, on the line through its two published rates.

    Rates are in percent, and overweight includes obesity. All arguments broadcast together.
    """
    chart = growth_reference(reference).for_groups()
    overweight, obesity, age_years = (
        np.asarray(v, float) for v in (overweight, obesity, age_years)
    )
    if not np.all((obesity > 0) & (obesity < overweight) & (overweight < 100)):
        cure = "Give percentages, with obesity above 0 and overweight including obesity."
        raise InputError("the rates of overweight and obesity do not fix a line", cure)
    low, high = chart.ages_years
    if not np.all((age_years >= low) & (age_years <= high)):
        raise InputError(f"an age is outside {chart.name}'s", f"Give {low:g} to {high:g} years.")
    cutoffs = [chart.cutoff(level, age_years, sex) for level in ("overweight", "obesity")]
    bmi = np.clip(np.asarray(bmi, float), 1e-9, None)
    z, *points = np.broadcast_arrays(
        *(chart.z(value, age_years, sex, plain=True) for value in (bmi, *cutoffs)),
        *(-ndtri(rate / 100) for rate in (overweight, obesity)),
    )
    shares = ndtr(Line(np.array(points[:2]), np.array(points[2:]))(z))
    return np.where(np.isposinf(bmi), 1.0, shares)[()]  # plain z stays finite as BMI grows
