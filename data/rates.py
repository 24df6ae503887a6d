"""How fast adults enter, leave and die: a user's own figures, or those of the US."""

from functools import cache

import pandas as pd

from bmiflow.data import BUNDLED
from bmiflow.data.class_table import groups_of_rows
from bmiflow.data.classes import Group
from bmiflow.data.labels import read_years
from bmiflow.data.reader import TableSource, read_table
from bmiflow.data.table import Table

RATES = ("entry_rate", "leaving_rate", "death_rate")
_HIGHEST = 0.2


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


def rate_for(rates: pd.DataFrame, rate: str, group: Group) -> tuple[pd.Series, str] | None:
    """A rate by year up to the group's last survey, and the names of the groups it is taken from.

    They are the group itself, or else everyone of its sex, or else everyone.
    """
    if rate not in rates:
        return None
    rates = rates.dropna(subset=rate)
    general = rates.group.str.fullmatch(r"(?i)(all-)?(all|(fe)?males?|(wo)?m[ae]n|[fm12])")
    for chosen in (
        rates.group.str.casefold() == group.name.casefold(),
        general & (rates.sex == (group.sex or "")),
        general & ((rates.sex == "") | (group.sex is None)),
    ):
        if chosen.any():
            series = rates[chosen].groupby("year")[rate].mean()
            known = series.loc[: max(group.adults[-1].year, series.index[0])]
            return known, " and ".join(rates.group[chosen].unique())
    return None
