"""How fast adults enter, leave and die: a user's own figures, or those of the US."""

import re
from functools import cache

import numpy as np
import pandas as pd

from bmiflow.data import BUNDLED
from bmiflow.data.class_table import groups_of_rows
from bmiflow.data.classes import Group
from bmiflow.data.labels import read_years
from bmiflow.data.reader import TableSource, read_table
from bmiflow.data.table import Table

RATES = ("entry_rate", "leaving_rate", "death_rate")
_HIGHEST = 0.2
_GENERAL = re.compile(r"(?i)(all-)?(all|(fe)?males?|(wo)?m[ae]n|[fm12])")


def read_rates(source: TableSource) -> pd.DataFrame:
    table = read_table(source, ("year", "group", "sex", *RATES))
    table.require(*RATES)
    return rates_in(table)


@cache
def us_rates() -> pd.DataFrame:
    return read_rates(BUNDLED / "us_rates.csv")


def rates_in(table: Table) -> pd.DataFrame:
    """The columns `group`, `sex`, `year` and whichever of the rates the table has."""
    rows = groups_of_rows(table)
    rows["year"] = read_years(table, column) if (column := table.find("year")) else 2000.0
    for rate in RATES:
        if column := table.find(rate):
            rows[rate] = table.numbers(column)
            cure = "Give a share of adults a year, such as 0.006 for 6 in 1,000."
            wrong = (rows[rate] < 0) | (rows[rate] > _HIGHEST)
            table.refuse(wrong, column, f"is not a rate from 0 to {_HIGHEST}", cure)
    return rows


def rates_for(rates: pd.DataFrame, group: Group) -> dict[str, tuple[pd.Series, str]]:
    """Each rate by year up to the group's last survey, and the groups that it is taken from.

    They are the group itself, or else everyone of its sex, or else everyone.
    """
    if rates.empty:
        return {}
    codes, names = pd.factorize(rates.group)
    own = np.array([name.casefold() == group.name.casefold() for name in names])[codes]
    general = np.array([bool(_GENERAL.fullmatch(name)) for name in names])[codes]
    sexes, found = rates.sex.to_numpy(), {}
    choices = (
        own,
        general & (sexes == (group.sex or "")),
        general & ((sexes == "") | (group.sex is None)),
    )
    for rate in rates.columns.intersection(RATES):
        given = rates[rate].notna().to_numpy()
        if (rows := next((c & given for c in choices if (c & given).any()), None)) is not None:
            years, at = np.unique(rates.year.to_numpy()[rows], return_inverse=True)
            means = np.bincount(at, rates[rate].to_numpy()[rows]) / np.bincount(at)
            known = years <= max(group.adults[-1].year, years[0])
            found[rate] = (
                pd.Series(means[known], years[known]),
                " and ".join(names[np.unique(codes[rows])]),
            )
    return found
