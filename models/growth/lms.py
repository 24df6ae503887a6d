"""The LMS method (Cole and Green 1992), and the agencies' own rules for its tails."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline
from scipy.special import boxcox, inv_boxcox, ndtr, ndtri

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

PER_YEAR = {"years": 1.0, "months": 12.0, "days": 365.25}
Z_95TH = float(ndtri(0.95))


@dataclass(frozen=True)
class LMS:
    """The distribution of BMI for each child or group: skewness, median and spread."""

    age_years: Floats
    male: Flags
    L: Floats
    M: Floats
    S: Floats

    def z(self, bmi: ArrayLike) -> Floats:
        """z = ((BMI/M)^L - 1) / (L S)"""
        return boxcox(np.asarray(bmi) / self.M, self.L) / self.S

    def bmi(self, z: ArrayLike) -> Floats:
        """BMI = M (1 + L S z)^(1/L). NaN for a z that no BMI reaches."""
        return self.M * inv_boxcox(np.asarray(z) * self.S, self.L)

    def modified_z(self, bmi: ArrayLike) -> Floats:
        """CDC's score for finding errors: distance from the median, in halves of that to 2 SD."""
        distance = np.asarray(bmi) - self.M
        return 2 * distance / np.abs(self.bmi(np.where(distance < 0, -2, 2)) - self.M)


@dataclass(frozen=True)
class Curve:
    """L, M and S by age for one sex. Each piece holds from its first age to the next piece's."""

    pieces: tuple[CubicSpline, ...]

    @classmethod
    def through(cls, tables: Sequence[Floats]) -> "Curve":
        """Natural cubic splines through tables whose columns are age in years, L, M and S."""
        return cls(tuple(CubicSpline(t[:, 0], t[:, 1:], bc_type="natural") for t in tables))

    @property
    def ages_years(self) -> tuple[float, float]:
        return float(self.pieces[0].x[0]), float(self.pieces[-1].x[-1])

    def __call__(self, age_years: Floats) -> Floats:
        values = np.full((len(age_years), 3), np.nan)
        for piece in self.pieces:
            rows = (age_years >= piece.x[0]) & (age_years <= self.ages_years[1])
            values[rows] = piece(age_years[rows])
        return values


class PlainTails:
    """The LMS formula at every BMI."""

    def z(self, lms: LMS, bmi: Floats) -> Floats:
        return lms.z(bmi)

    def bmi(self, lms: LMS, z: Floats) -> Floats:
        return lms.bmi(z)

    def implausible(self, lms: LMS, bmi: Floats) -> Flags:
        """CDC's limits. Plain z has a ceiling, so it cannot show that a BMI is absurd."""
        modified = lms.modified_z(bmi)
        return (modified < -4) | (modified > 8)


class RestrictedTails(PlainTails):
    """WHO's rule: beyond 3 SD, each further SD is the distance between 2 SD and 3 SD."""

    def z(self, lms: LMS, bmi: Floats) -> Floats:
        z = lms.z(bmi)
        edge, bmi_at_edge, bmi_per_sd = self._edge(lms, z)
        return np.where(np.abs(z) > 3, edge + (bmi - bmi_at_edge) / bmi_per_sd, z)

    def bmi(self, lms: LMS, z: Floats) -> Floats:
        edge, bmi_at_edge, bmi_per_sd = self._edge(lms, z)
        return np.where(np.abs(z) > 3, bmi_at_edge + (z - edge) * bmi_per_sd, lms.bmi(z))

    def implausible(self, lms: LMS, bmi: Floats) -> Flags:
        return np.abs(self.z(lms, bmi)) > 5

    def _edge(self, lms: LMS, z: Floats) -> tuple[Floats, Floats, Floats]:
        side = np.where(z < 0, -1.0, 1.0)
        bmi_at_edge = lms.bmi(3 * side)
        return 3 * side, bmi_at_edge, np.abs(bmi_at_edge - lms.bmi(2 * side))


class ExtendedTails(PlainTails):
    """CDC's 2022 rule: from the 95th centile, centile = 90 + 10 Phi((BMI - P95) / sigma)."""

    HIGHEST_Z = 8.21

    def z(self, lms: LMS, bmi: Floats) -> Floats:
        excess = bmi - lms.bmi(Z_95TH)
        extended = -ndtri(0.1 * ndtr(-excess / self._sigma(lms)))
        return np.where(excess > 0, np.minimum(extended, self.HIGHEST_Z), lms.z(bmi))

    def bmi(self, lms: LMS, z: Floats) -> Floats:
        extended = lms.bmi(Z_95TH) - self._sigma(lms) * ndtri(10 * ndtr(-z))
        return np.where(z > Z_95TH, extended, lms.bmi(z))

    def _sigma(self, lms: LMS) -> Floats:
        age = lms.age_years
        boys = 0.3728 + 0.5196 * age - 0.0091 * age**2
        girls = 0.8334 + 0.3712 * age - 0.0011 * age**2
        return np.where(lms.male, boys, girls)
