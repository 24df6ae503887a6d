"""BMI-for-age references: WHO (2006 and 2007), IOTF 2012, CDC 2000, or the user's own."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from bmiflow.data.errors import InputError, suggest
from bmiflow.data.reader import TableSource
from bmiflow.data.table import column_key, sex_of
from bmiflow.models.growth.cutoffs import LEVELS, NO_CUTOFF, Cutoff, Unit, make_cutoff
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
from bmiflow.models.growth.lms_table import read_lms_table

_YEARS = {"WHO": ("2006", "2007"), "IOTF": ("2012",), "CDC": ("2000", "2022")}
NAMES = tuple(_YEARS)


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
    bridged: tuple[Curve, Curve] | None = None  # without the steps between its tables

    def __repr__(self) -> str:
        return f"<growth reference: {self.span}>"

    @property
    def span(self) -> str:
        return "{}'s range of {:.3g} to {:.3g} years".format(self.name, *self.ages_years)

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
        return self.cutoff_bmi(level, self._lms(age_years, sex))[()]

    def reaches(self, level: str, lms: LMS, bmi: Floats) -> Flags:
        """Which BMIs are at or beyond a level: below it for thinness, above it otherwise."""
        excess = (bmi - self.cutoff_bmi(level, lms)).round(9)
        return excess < 0 if self.line(level).lower_tail else excess >= 0

    def line(self, level: str, *, under_5: bool = False) -> Cutoff:
        """The cut-off that a level or a label stands for."""
        levels = {**self.levels, **(self.levels_under_5 if under_5 else {})}
        text = levels.get(column_key(level), level).replace("\u2212", "-").strip()
        try:
            return make_cutoff(text, self.unit, self.at(np.full(2, 18.0), np.array([True, False])))
        except ValueError:
            cure = f"Give a {self.unit} such as {levels['obesity']}, or: {', '.join(levels)}."
            raise InputError(f"{self.name} has no cut-off '{level}'", cure) from None

    def for_groups(self) -> "Reference":
        """With curves that have no steps, as suits a group whose ages lie on both sides of one."""
        return replace(self, curves=self.bridged) if self.bridged else self

    def at(self, age_years: Floats, male: Flags) -> LMS:
        """L, M and S for arrays of one shape."""
        values = np.empty((*age_years.shape, 3))
        for curve, rows in zip(self.curves, (male, ~male), strict=True):
            values[rows] = curve(age_years[rows])
        return LMS(age_years, male, values[..., 0], values[..., 1], values[..., 2])

    def cutoff_bmi(self, level: str, lms: LMS) -> Floats:
        young, older = (self.line(level, under_5=flag).bmi(lms) for flag in (True, False))
        return np.where(lms.age_years < 5, young, older)

    def _lms(self, age_years: ArrayLike, sex: ArrayLike) -> LMS:
        male, known = _read_sexes(sex)
        ages = np.where(known, np.asarray(age_years, dtype=float), np.nan)
        return self.at(*np.broadcast_arrays(ages, male))


ReferenceSource: TypeAlias = Reference | TableSource


def growth_reference(name: ReferenceSource) -> Reference:
    """`WHO`, `IOTF` or `CDC`, or a reference read from a table of sex, age, L, M and S."""
    if isinstance(name, Reference):
        return name
    if isinstance(name, str) and not Path(name).suffix:
        if (reference := named_reference(name)) is None:
            cure = f"{suggest(name, NAMES)} Or give the file of an LMS table."
            raise InputError(f"there is no growth reference '{name}'", cure)
        return reference
    label = "custom" if isinstance(name, pd.DataFrame) else Path(name).stem
    return Reference(label, *read_lms_table(name), "centile")


def named_reference(name: str) -> Reference | None:
    """The bundled reference that goes by this name, with or without its year."""
    key = column_key(name).replace("_", "").upper()
    found = [known for known, years in _YEARS.items() if key in [known + y for y in ("", *years)]]
    return _bundled(found[0]) if found else None


@cache
def _bundled(name: str) -> Reference:
    if name == "IOTF":
        levels = dict(zip(LEVELS, ("17", "18.5", "25", "30", "35"), strict=True))
        return Reference(name, _curves(_table("iotf2012")), levels, "BMI at 18")
    if name == "CDC":
        levels = dict(zip(LEVELS[1:], ("5", "85", "95", "120%"), strict=True))
        return Reference(name, _curves(_table("cdc2000")), levels, "centile", ExtendedTails())
    infants, preschool, school = map(_table, ("who2006_length", "who2006_height", "who2007"))
    curves = _curves(infants, preschool, school)
    # As the method's authors join them: 2006 to month 60, then 2007 from month 61 to 228.
    bridged = _curves(np.vstack([preschool, school[1:-1]]))
    levels = dict(zip(LEVELS, ("-3", "-2", "+1", "+2", "+3"), strict=True))
    under_5 = {"overweight": "+2", "obesity": "+3", "severe_obesity": NO_CUTOFF.label}
    return Reference(name, curves, levels, "z-score", RestrictedTails(), under_5, bridged)


def _table(name: str) -> Floats:
    """Age in years, then the boys' L, M and S, then the girls'."""
    with (files("bmiflow.data") / "bundled" / "growth" / f"{name}.csv").open("rb") as file:
        table = pd.read_csv(file, dtype=float)
    values = table.to_numpy(copy=True)
    values[:, 0] /= PER_YEAR[table.columns[0].removeprefix("age_")]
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
