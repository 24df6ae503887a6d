"""BMI-for-age references: WHO (2006 and 2007), IOTF 2012, CDC 2000, or the user's own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from bmiflow.data.errors import InputError, suggest
from bmiflow.data.table import column_key, sex_of
from bmiflow.models.growth.cutoffs import LEVELS, Cutoff, Unit, make_cutoff
from bmiflow.models.growth.lms import (
    LMS,
    PER_YEAR,
    Curve,
    ExtendedTails,
    Flags,
    Floats,
    PlainTails,
    RestrictedTails,
)

NAMES = ("WHO", "IOTF", "CDC")


@dataclass(frozen=True, eq=False, repr=False)
class Reference:
    """Functions between BMI, z-score and centile (0 to 100), by age in years and sex.

    Arguments are numbers or arrays that broadcast together. Sex is `male`/`female`,
    `boys`/`girls`, `M`/`F` or 1/2. The result is NaN for an age outside `ages_years` or a
    missing value. Tails follow the agency's own rule (WHO's restricted tails, CDC's 2022
    extension) unless `plain`, which gives the LMS formula throughout.
    """

    name: str
    curves: tuple[Curve, Curve]  # boys, girls
    levels: Mapping[str, str]
    unit: Unit
    tails: PlainTails = field(default_factory=PlainTails)
    levels_under_5: Mapping[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return "<{} reference, ages {:g} to {:.3g}>".format(self.name, *self.ages_years)

    @property
    def ages_years(self) -> tuple[float, float]:
        first, last = zip(*(curve.ages_years for curve in self.curves), strict=True)
        return max(first), min(last)

    def z(
        self, bmi: ArrayLike, age_years: ArrayLike, sex: ArrayLike, *, plain: bool = False
    ) -> Floats:
        tails = PlainTails() if plain else self.tails
        bmi = np.asarray(bmi, dtype=float)
        return tails.z(self._lms(age_years, sex), np.where(bmi > 0, bmi, np.nan))[()]

    def bmi(
        self, z: ArrayLike, age_years: ArrayLike, sex: ArrayLike, *, plain: bool = False
    ) -> Floats:
        tails = PlainTails() if plain else self.tails
        return tails.bmi(self._lms(age_years, sex), np.asarray(z, dtype=float))[()]

    def centile(
        self, bmi: ArrayLike, age_years: ArrayLike, sex: ArrayLike, *, plain: bool = False
    ) -> Floats:
        return 100 * ndtr(self.z(bmi, age_years, sex, plain=plain))

    def bmi_at_centile(
        self, centile: ArrayLike, age_years: ArrayLike, sex: ArrayLike, *, plain: bool = False
    ) -> Floats:
        return self.bmi(ndtri(np.asarray(centile) / 100), age_years, sex, plain=plain)

    def cutoff(self, level: str, age_years: ArrayLike, sex: ArrayLike) -> Floats:
        """The BMI at a level such as `overweight` or `obesity`, or at a cut-off such as `+2`."""
        lms = self._lms(age_years, sex)
        young, older = (self.line(level, under_5=flag).bmi(lms) for flag in (True, False))
        return np.where(lms.age_years < 5, young, older)[()]

    def line(self, level: str, *, under_5: bool = False) -> Cutoff:
        """The cut-off that a level or a label stands for."""
        levels = {**self.levels, **(self.levels_under_5 if under_5 else {})}
        text = levels.get(column_key(level), level).replace("\u2212", "-").strip()
        try:
            return make_cutoff(text, self.unit, self.at(np.full(2, 18.0), np.array([True, False])))
        except ValueError:
            cure = f"Give a z-score such as +2, a {self.unit}, or one of: {', '.join(levels)}."
            cure = cure.replace(", a z,", ",")
            raise InputError(f"{self.name} has no cut-off '{level}'", cure) from None

    def at(self, age_years: Floats, male: Flags) -> LMS:
        """L, M and S for arrays of one shape."""
        values = np.empty((*age_years.shape, 3))
        for curve, rows in zip(self.curves, (male, ~male), strict=True):
            values[rows] = curve(age_years[rows])
        return LMS(age_years, male, values[..., 0], values[..., 1], values[..., 2])

    def _lms(self, age_years: ArrayLike, sex: ArrayLike) -> LMS:
        male, known = _read_sexes(sex)
        ages = np.where(known, np.asarray(age_years, dtype=float), np.nan)
        return self.at(*np.broadcast_arrays(ages, male))


def growth_reference(name: str) -> Reference:
    """`WHO`, `IOTF` or `CDC`."""
    if name.upper() not in NAMES:
        raise InputError(f"there is no growth reference '{name}'", suggest(name, NAMES))
    return _bundled(name.upper())


@cache
def _bundled(name: str) -> Reference:
    if name == "IOTF":
        levels = dict(zip(LEVELS, ("17", "18.5", "25", "30", "35"), strict=True))
        return Reference(name, _curves(_table("iotf2012")), levels, "BMI at 18")
    if name == "CDC":
        levels = dict(zip(LEVELS[1:], ("5", "85", "95", "120%"), strict=True))
        return Reference(name, _curves(_table("cdc2000")), levels, "centile", ExtendedTails())
    curves = _curves(*map(_table, ("who2006_length", "who2006_height", "who2007")))
    levels = dict(zip(LEVELS, ("-3", "-2", "+1", "+2", "+3"), strict=True))
    under_5 = {"overweight": "+2", "obesity": "+3"}
    return Reference(name, curves, levels, "z", RestrictedTails(), under_5)


def _table(name: str) -> Floats:
    """Age in years, then the boys' L, M and S, then the girls'."""
    with (files("bmiflow.data") / "bundled" / "growth" / f"{name}.csv").open("rb") as file:
        table = pd.read_csv(file, dtype=float)
    values = table.to_numpy(copy=True)
    values[:, 0] /= PER_YEAR[table.columns[0]]
    return values


def _curves(*tables: Floats) -> tuple[Curve, Curve]:
    boys = Curve.through([table[:, [0, 1, 2, 3]] for table in tables])
    girls = Curve.through([table[:, [0, 4, 5, 6]] for table in tables])
    return boys, girls


def _read_sexes(sex: ArrayLike) -> tuple[Flags, Flags]:
    """Which are male, and which are given at all."""
    cells = np.asarray(sex, dtype=object)
    codes, values = pd.factorize(cells.ravel())
    words = [str(value).strip() for value in values]
    for word in words:
        if word and sex_of(word) is None:
            raise InputError(f"'{word}' is not a sex", "Write male or female, or boys or girls.")
    male = np.array([sex_of(word) == "male" for word in words] + [False])
    known = np.array([bool(word) for word in words] + [False])
    return male[codes].reshape(cells.shape), known[codes].reshape(cells.shape)
