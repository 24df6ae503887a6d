"""Ages in years, months or days by the column's name, and ranges such as `6-9`."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bmiflow.data.table import Table
from bmiflow.models.growth.lms import PER_YEAR, Floats
from bmiflow.models.growth.rows import Notes, read_floats

_NAMES = {  # finest unit first
    "days": ("age_days", "age_in_days", "agedays", "age_d"),
    "months": (
        *("age_months", "age_in_months", "agemos", "age_mo", "age_month", "agemonths"),
        *("age_months_exam", "ridexagm", "ridageex"),
    ),
    "years": ("age", "age_years", "age_in_years", "age_yrs", "age_y", "mean_age", "ridageyr"),
}
_RANGE_NAMES = ("ages", "age_group", "age_range")
AGE_COLUMNS = (*(name for names in _NAMES.values() for name in names), *_RANGE_NAMES)

_NUMBER = r"(\d{1,5}(?:[.,]\d{1,6})?)"
_LABEL = re.compile(
    rf"{_NUMBER}(?: ?(?:[-\u2010-\u2015\u2212]|to) ?(<)? ?{_NUMBER})?"
    r" ?(?:(y(?:ears?|rs?)?|m(?:onths?|os?)?|d(?:ays?)?)\.?(?: old)?)?"
)
_UNITS = {unit[0]: unit for unit in PER_YEAR}
_DATE = r"(?i)\d{4}-\d\d-\d\d.*|\d+[/.]\d+[/.]\d+|\d+[-. ]+[a-z]{3}\.?|[a-z]{3}[-. ]+\d+"


@dataclass(frozen=True)
class Ages:
    """Where each row's ages start and end, in years. The two are equal for an exact age."""

    start: Floats
    end: Floats

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2


def age_columns(table: Table) -> dict[str, str]:
    """The unit of each column of ages, finest first."""
    found = {c: unit for unit, names in _NAMES.items() if (c := table.find(*names))}
    return found or {table.find(*_RANGE_NAMES) or _missing(table): "years"}


def _missing(table: Table) -> str:
    return table.require("age", "age_months", "age_days")


def read_ages(table: Table, notes: Notes, *, completed: bool) -> Ages:
    """Each row's age from the finest column that has one.

    With `completed`, a whole number stands for all of the year, month or day that follows.
    """
    columns = age_columns(table)
    start = end = np.full(len(table.cells), np.nan)
    for column, unit in columns.items():
        ages = _read_column(table, column, unit, completed)
        apart = (ages.start - end > 2) | (start - ages.end > 2)
        notes.reject(apart, "the columns of ages disagree", "give the whole age in one column")
        start, end = np.where(np.isnan(start), [ages.start, ages.end], [start, end])
    if (missing := np.isnan(start)).any():
        dates = table.text(list(columns)[-1]).where(missing, "").str.fullmatch(_DATE)
        cure = "a spreadsheet turns 6-9 into one: write 6 to 9"
        notes.reject(dates.to_numpy(dtype=bool), "age is a date", cure)
        notes.reject(missing, "age is missing or unreadable")
    return Ages(start, end)


def _read_column(table: Table, column: str, unit: str, completed: bool) -> Ages:
    values = read_floats(table, column)
    spans = np.array([values, values + (completed & (values % 1 == 0))]) / PER_YEAR[unit]
    if (unread := np.isnan(values)).any():
        codes, labels = pd.factorize(table.text(column)[unread])
        found = np.array([age_span(label, unit, completed=completed) for label in labels])
        spans[:, unread] = found[codes].T
    return Ages(*spans)


def age_span(label: str, unit: str = "years", *, completed: bool = False) -> tuple[float, float]:
    """The ages in years that a label covers, or NaN.

    `6-9`, `6-9.9` and `6-<10` all run from the sixth birthday to the tenth.
    """
    if not (match := _LABEL.fullmatch(" ".join(label.casefold().split()))):
        return np.nan, np.nan
    first, below, last, own_unit = (part and part.replace(",", ".") for part in match.groups())
    start, end = float(first), float(last or first)
    if end < start:
        return np.nan, np.nan
    if last is None:
        end += completed and end.is_integer()
    elif not below and re.fullmatch(r"\d+(\.9+)?", last):
        end = int(end) + 1
    per_year = PER_YEAR[_UNITS[own_unit[0]] if own_unit else unit]
    return start / per_year, end / per_year
