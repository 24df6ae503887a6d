"""Thresholds by sex and screening age: in BMI, in CDC's centiles, or from the user's table."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bmiflow.data.errors import InputError
from bmiflow.data.reader import TableSource, read_table
from bmiflow.data.table import Table
from bmiflow.models.growth.references import growth_reference
from bmiflow.models.screening.published import USPSTF_AGES
from bmiflow.models.screening.scale import SCREENING_AGES, SEXES

_SEX_COLUMN = np.array(SEXES)[:, None]
_AGES_CURE = "Choose from 2, 4, 6, 8, 10, 12, 14 and 16."
_CENTILE_CURE = "Give a number from 1 to under 100, such as 95."
_BMI, _CENTILE = ("threshold_bmi", "bmi"), ("cdc_centile", "centile", "percentile")
_BMI_RANGE = (10, 80)
_MOST_POLICIES = 50


def screened(ages: Iterable[float]) -> np.ndarray:
    """For each screening age, whether it is one of these."""
    ages = list(ages)
    if odd := [age for age in ages if age not in SCREENING_AGES]:
        raise InputError(f"{odd[0]!r} is not a screening age", _AGES_CURE)
    if not ages:
        raise InputError("no screening age was given", _AGES_CURE)
    return np.isin(SCREENING_AGES, ages)


def at_centile(centile: ArrayLike, ages: Iterable[float] = USPSTF_AGES) -> np.ndarray:
    """Thresholds at one of CDC's centiles, or at one for each screening age."""
    if not np.all(np.greater_equal(centile, 1) & np.less(centile, 100)):
        raise InputError(f"{centile!s} is not a centile", _CENTILE_CURE)
    bmi = growth_reference("CDC").bmi_at_centile(centile, SCREENING_AGES, _SEX_COLUMN)
    return np.where(screened(ages), bmi, np.inf)


def as_centiles(thresholds: np.ndarray) -> np.ndarray:
    """CDC's centile of each threshold, NaN where nobody is screened."""
    finite = np.where(np.isinf(thresholds), np.nan, thresholds)
    return growth_reference("CDC").centile(finite, SCREENING_AGES, _SEX_COLUMN)


def read_thresholds(source: TableSource) -> dict[str, np.ndarray]:
    """Each policy in a table of age, bmi or centile and, if they are wanted, sex and policy."""
    table = read_table(source, ("policy", "sex", "age", *_BMI, *_CENTILE))
    age = table.require("age")
    ages = table.numbers(age, blanks=False)
    table.refuse(~ages.isin(SCREENING_AGES), age, "is not a screening age", _AGES_CURE)
    names = _names(table)
    if names.nunique() > _MOST_POLICIES:
        raise table.error(f"has more than the limit of {_MOST_POLICIES} policies", "Split it.")
    bmi, centile = _levels(table)
    policies = {name: np.full((len(SEXES), len(SCREENING_AGES)), np.inf) for name in names.unique()}
    for i, (sex, applies) in enumerate(zip(SEXES, _sexes(table), strict=True)):
        again = pd.concat([names, ages], axis=1)[applies].duplicated()
        table.refuse(again, age, f"is given twice for {sex}", "Keep one of the rows.")
        from_centile = growth_reference("CDC").bmi_at_centile(centile, ages, sex)
        levels = bmi.where(bmi.notna(), from_centile)
        for row in applies.index[applies]:
            policies[names[row]][i, SCREENING_AGES.index(ages[row])] = levels[row]
    return policies


def _names(table: Table) -> pd.Series:
    """Each row's policy, under the first of its spellings."""
    if not (column := table.find("policy")) or (names := table.text(column)).eq("").all():
        return pd.Series("given", table.cells.index)
    table.refuse(names == "", column, "is not a name", "Name the policy in every row.")
    spelling = names.str.normalize("NFKC").str.casefold().str.rstrip(".")
    return names.groupby(spelling).transform("first")


def _levels(table: Table) -> tuple[pd.Series, pd.Series]:
    """Each row's BMI and centile, of which it has one."""
    either = table.require(*_BMI, *_CENTILE)
    bmi = centile = pd.Series(np.nan, table.cells.index)
    if column := table.find(*_BMI):
        bmi = table.numbers(column)
        cure = "Give a BMI from {} to {}, or put a centile under 'centile'.".format(*_BMI_RANGE)
        table.refuse(bmi.notna() & ~bmi.between(*_BMI_RANGE), column, "is not a BMI", cure)
    if column := table.find(*_CENTILE):
        centile = table.numbers(column)
        table.refuse((centile < 1) | (centile >= 100), column, "is not a centile", _CENTILE_CURE)
        table.refuse(bmi.notna() & centile.notna(), column, "stands beside a BMI", "Give one only.")
    cure = "Give a BMI or a centile, or remove the row to screen nobody at that age."
    table.refuse(bmi.isna() & centile.isna(), either, "is not a number", cure)
    return bmi, centile


def _sexes(table: Table) -> list[pd.Series]:
    """The rows that apply to boys, and those that apply to girls."""
    if not (column := table.find("sex", "gender")):
        return [pd.Series(True, table.cells.index)] * 2
    sexes, both = table.sexes(column), table.text(column).str.casefold().isin(["", "both", "all"])
    table.refuse(sexes.isna() & ~both, column, "is not a sex", "Write boys, girls or both.")
    return [both | (sexes == sex) for sex in ("male", "female")]
