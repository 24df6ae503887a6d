"""Reading counts by year and subscript element, for any model: `year, class, count`."""

import re
from collections.abc import Sequence

import pandas as pd

from bmiflow.data.errors import notify, suggest
from bmiflow.data.table import Table


def counts_in(table: Table, variable: str, elements: Sequence[str]) -> dict[str, pd.DataFrame]:
    """For each group, counts by time (rows) and element (columns). A wide table is read too."""
    known = {_key(element): element for element in elements}
    rows = pd.DataFrame({"year": table.numbers(table.require("year", "time"), blanks=False)})
    rows["group"] = (
        table.text(column).replace("", "all") if (column := table.find("group")) else "all"
    )
    wide = {c: known[_key(c)] for c in table.cells if _key(c) in known}
    if wide and not table.find("class"):
        rows = pd.concat(rows.assign(element=e, count=_counts(table, c)) for c, e in wide.items())
    else:
        words = table.text(column := table.require("class"))
        rows["element"] = words.map(lambda word: known.get(_key(word)))
        if (unknown := rows.element.isna()).any():
            cure = suggest(words[unknown.idxmax()], elements)
            table.refuse(unknown, column, f"is not an element of '{variable}'", cure)
        rows["count"] = _counts(table, table.require("count"))
    if (again := rows.duplicated(["group", "year", "element"])).any():
        twice = rows[again].iloc[0]
        cure = "Remove the repeat, or tell the surveys apart in a column 'group'."
        raise table.error(f"{twice.element} is counted twice in {twice.year:g}", cure, twice.name)
    groups = {}
    for name, own in rows.groupby("group", sort=False):
        counts = own.pivot(index="year", columns="element", values="count")
        counts = counts.reindex(columns=list(elements))
        if absent := int(counts.isna().to_numpy().sum()):
            notify(f"{table.source}: {absent} counts of a class in a year are absent; read as 0.")
        if not (totals := counts.sum(axis="columns")).all():
            year = totals.idxmin()
            raise table.error(f"counts nobody in {year:g}", "Remove that year's rows.")
        groups[name] = counts.fillna(0.0)
    return groups


def _counts(table: Table, column: str) -> pd.Series:
    counts = table.numbers(column, blanks=False)
    table.refuse(counts < 0, column, "is negative", "Give a count.")
    return counts


def _key(label: str) -> str:
    """An element as Vensim compares it, written alone or as in `Pop[c1]`."""
    inner = re.fullmatch(r".*\[(.*)\]", label.strip())
    parts = (inner[1] if inner else label).split(",")
    return ",".join(re.sub(r"[\s_]+", " ", part).strip(' "').casefold() for part in parts)
