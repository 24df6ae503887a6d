"""Cut-offs: the lines through a reference that divide thinness, overweight and obesity."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from bmiflow.models.growth.lms import LMS, Z_95TH, Floats

LEVELS = ("severe_thinness", "thinness", "overweight", "obesity", "severe_obesity")


@dataclass(frozen=True)
class Cutoff:
    """A z-score by sex, or `times` the BMI at that z-score. `label` is as papers print it."""

    label: str
    z_boys: float
    z_girls: float
    times: float = 1.0

    def bmi(self, lms: LMS) -> Floats:
        return self.times * lms.bmi(np.where(lms.male, self.z_boys, self.z_girls))

    def z(self, lms: LMS) -> Floats:
        """On the plain LMS scale."""
        if self.times != 1:
            return lms.z(self.bmi(lms))
        return np.where(lms.male, self.z_boys, self.z_girls)

    @property
    def lower_tail(self) -> bool:
        """Whether its prevalence is the share of children below it, as for thinness."""
        return self.z_boys < 0


NO_CUTOFF = Cutoff("none", np.nan, np.nan)

Unit = Literal["z-score", "centile", "BMI at 18"]


def make_cutoff(text: str, unit: Unit, at_18: LMS) -> Cutoff:
    """`+2` is a z-score, `120%` is of the 95th centile, and a bare number is in `unit`.

    `at_18` holds a boy and a girl aged 18. Raises ValueError for anything else.
    """
    if text == NO_CUTOFF.label:
        return NO_CUTOFF
    value = float(text.removesuffix("%"))
    if text.endswith("%") and 100 <= value <= 200:
        return Cutoff(f"{value:g}%", Z_95TH, Z_95TH, value / 100)
    if unit == "z-score" or text[0] in "+-":
        cutoff = Cutoff(f"{value:+.3g}", value, value)
    elif unit == "centile":
        cutoff = Cutoff(f"{value:g}", *[float(ndtri(value / 100))] * 2)
    else:
        cutoff = Cutoff(f"{value:g}", *map(float, at_18.z(value)))
    if text.endswith("%") or not (abs(cutoff.z_boys) <= 4 and abs(cutoff.z_girls) <= 4):
        raise ValueError(text)
    return cutoff
