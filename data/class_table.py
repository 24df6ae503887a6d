"""Reading a class table, in long or wide form, into each group's survey waves."""

import re
from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import inf

import numpy as np
import pandas as pd

from bmiflow.data import BUNDLED
from bmiflow.data.classes import Group, Wave
from bmiflow.data.errors import notify
from bmiflow.data.labels import parse_range, range_label, read_years
from bmiflow.data.reader import TableSource, read_table
from bmiflow.data.table import Table, sex_of

US_CLASSES = BUNDLED / "us_classes.csv"
SEX_NOUNS = {"female": "women", "male": "men"}
MAX_ROWS = 100_000

COLUMNS = ("year", "bmi_from", "bmi_to", "count", "percent", "n", "sex", "group", "stage")
_BOTH_SEXES = {"", "all", "both", "total", "both sexes", "persons"}
_PRINTED_GAP = 0.11  # 18.5-24.9 reaches up to 25
_OPEN_BELOW, _OPEN_ABOVE = 17, 45  # an outer edge beyond these leaves nearly nobody out


def read_classes(source: TableSource) -> dict[str, Group]:
    return groups_in(read_table(source, COLUMNS))


@cache
def us_groups() -> dict[str, Group]:
    return read_classes(US_CLASSES)


def groups_in(table: Table) -> dict[str, Group]:
    if len(table.cells) > MAX_ROWS:
        cure = "If these are person records, pass them through `bmiflow tabulate` first."
        raise table.error(f"has more than the limit of {MAX_ROWS:,} rows", cure)
    rows = _long_form(table) if table.find("bmi_from", "bmi_to") else _labelled_form(table)
    rows = rows.join(_describe_rows(table)).rename_axis("row").reset_index()
    groups = {}
    for name, own in rows.groupby("group", sort=False):
        waves = {
            stage: tuple(_wave(table, w) for _, w in own[own.stage == stage].groupby("year"))
            for stage in ("adults", "entrants")
        }
        groups[name] = Group(name, own.sex.iloc[0] or None, **waves)
    return groups


def _describe_rows(table: Table) -> pd.DataFrame:
    """The year, group, sex, stage, height and youngest age of each row of the file."""
    rows = pd.DataFrame({"year": read_years(table, table.require("year", "cycle", "period"))})
    rows["stage"] = table.text(column) if (column := table.find("stage")) else ""
    rows["stage"] = rows.stage.str.casefold().str.removesuffix("s").replace("", "adult") + "s"
    if column := table.find("stage"):
        wrong = ~rows.stage.isin(["adults", "entrants"])
        table.refuse(wrong, column, "is not a stage", "Write adults or entrants.")
    rows = rows.join(groups_of_rows(table))
    rows["height_m"] = np.nan
    if column := table.find("height_m", "height_cm", "height"):
        heights = table.numbers(column)
        rows["height_m"] = heights = heights.mask(heights > 3, heights / 100)
        wrong = (heights < 1.2) | (heights > 2.2)
        table.refuse(wrong, column, "is not a mean adult height", "Give metres or centimetres.")
    rows["age_from"] = table.numbers(column) if (column := table.find("age_from")) else np.nan
    return rows


def groups_of_rows(table: Table) -> pd.DataFrame:
    """Each row's `group` and `sex`. The sex is empty for both, and names a group that has none."""
    names = table.text(column) if (column := table.find("group")) else ""
    rows = pd.DataFrame({"group": names}, index=table.cells.index)
    rows["sex"] = rows.group.map(_sex_in_name)
    if column := table.find("sex", "gender"):
        sexes, words = table.sexes(column), table.text(column)
        wrong = sexes.isna() & ~words.str.casefold().isin(_BOTH_SEXES)
        table.refuse(wrong, column, "is not a sex", "Write female, male or both.")
        rows["sex"] = sexes.fillna(rows.sex)
        rows["group"] = rows.group.mask(
            rows.group == "", words.groupby(rows.sex).transform("first")
        )
    rows["group"] = (
        rows.group.groupby(rows.group.str.casefold()).transform("first").replace("", "all")
    )
    mixed = rows.groupby("group").sex.transform("nunique") > 1
    rows["group"] = rows.group.mask(mixed, rows.group + "-" + rows.sex.map(SEX_NOUNS).fillna("all"))
    return rows


def _sex_in_name(name: str) -> str:
    sexes = {sex_of(word) for word in re.findall(r"[^\W\d_]{3,}", name)} - {None}
    return str(sexes.pop()) if len(sexes) == 1 else ""


def _long_form(table: Table) -> pd.DataFrame:
    return _amounts(table).assign(
        low=_edges(table, "bmi_from").fillna(-inf), high=_edges(table, "bmi_to").fillna(inf)
    )


def _edges(table: Table, name: str) -> pd.Series:
    """Blank where a class is open, which pandas and R write as an infinity."""
    column = table.require(name)
    finite = ~table.text(column).str.fullmatch(r"(?i)[+-]?(inf(inity)?|\u221e)")
    return replace(table, cells=table.cells[finite]).numbers(column).reindex(finite.index)


def _amounts(table: Table) -> pd.DataFrame:
    """Each row's `amount`: a count, or a percentage of `n` where that is given."""
    column = table.require("count", "percent")
    if table.find("percent") and (not table.find("count") or table.numbers(column).isna().all()):
        return pd.DataFrame({"amount": _amount(table, table.require("percent")), "n": _size(table)})
    return pd.DataFrame({"amount": _amount(table, column), "n": np.nan})


def _amount(table: Table, column: str, *, blanks: bool = False) -> pd.Series:
    amounts = table.numbers(column, blanks=blanks)
    table.refuse(amounts < 0, column, "is negative", "Give a count or a percentage.")
    return amounts


def _size(table: Table) -> pd.Series:
    if not (column := table.find("n", "sample_size")):
        raise table.error("gives percentages but no column 'n'", "Add each survey's sample size.")
    sizes = table.numbers(column)
    table.refuse(sizes <= 0, column, "is not a sample size", "Give the number of people surveyed.")
    return sizes.fillna(0.0)


def _labelled_form(table: Table) -> pd.DataFrame:
    """Classes named as reports print them: in a `class` column, or as a column each."""
    if column := table.find("class", "bmi_class"):
        ranges = table.text(column).map(parse_range)
        table.refuse(ranges.isna(), column, "is not a BMI class", "Write <18.5, 18.5-24.9 or 30+.")
        return _amounts(table).assign(low=ranges.str[0], high=ranges.str[1])
    classes = {c: r for c in table.cells if (r := parse_range(c))}
    if not classes:
        raise table.error(
            "has no BMI classes",
            "Give columns bmi_from and bmi_to, or a column for each class, such as <18.5 and 30+. "
            "Person records go through `bmiflow tabulate` first.",
        )
    if repeated := [c for c in classes if list(table.cells).count(c) > 1]:
        raise table.error(f"has two columns called '{repeated[0]}'", "Keep one of them.")
    amounts = pd.DataFrame({c: _amount(table, c, blanks=True) for c in classes})
    totals = amounts.sum(axis="columns")
    if table.find("n", "sample_size") or (totals < 102).all():
        sizes = _size(table)
        sizes = sizes.mask((totals > 102) & np.isclose(totals, sizes, rtol=0.02))  # counts
    else:
        sizes = totals * np.nan
    parts = [
        pd.DataFrame({"amount": amounts[c], "n": sizes, "low": low, "high": high})
        for c, (low, high) in classes.items()
    ]
    return pd.concat(parts).dropna(subset="amount")


def _wave(table: Table, rows: pd.DataFrame) -> Wave:
    """One survey's classes, checked to cover every BMI once."""
    rows = rows.sort_values(["low", "high"])
    year, row = rows.year.iloc[0], rows.row.min()
    survey = f"{rows.group.iloc[0]} in {year:g}"
    lows, amounts, missing = _tile(table, rows, survey)
    if rows.n.notna().any():
        sizes = rows.n[rows.n > 0]
        if sizes.empty or sizes.max() > 1.01 * sizes.min():
            cure = "Give the whole survey's sample size, the same for each class."
            raise table.error(f"{survey} has no single n", cure, row)
        amounts = _from_percent(table, amounts, missing, survey, row) * sizes.iloc[0]
    elif missing:
        cure = "Add a row for them, with a count of 0 if there were none."
        raise table.error(f"{survey} leaves out BMI from {max(lows[missing[0]], 0):g}", cure, row)
    if len(lows) < 2 or not amounts.sum() > 0:
        raise table.error(f"{survey} has one class or nobody", "Give two classes or more.", row)
    height, age = rows.height_m.mean(), rows.age_from.min()
    known = [None if np.isnan(value) else float(value) for value in (height, age)]
    return Wave(float(year), np.array(lows[1:]), amounts, *known)


def _tile(table: Table, rows: pd.DataFrame, survey: str) -> tuple[list, np.ndarray, list[int]]:
    """The classes' lower edges and amounts, and the positions of classes added to fill holes."""
    classes = list(rows.itertuples())
    for c in classes:
        if c.low >= c.high or not all(abs(e) == inf or 0 <= e < 1000 for e in (c.low, c.high)):
            problem = f"{range_label(c.low, c.high)} is not a BMI class"
            raise table.error(problem, "Give the lower edge, then a higher upper edge.", c.row)
    for a, b in pairwise(classes):
        if b.low < a.high:
            labels = f"{range_label(a.low, a.high)} (row {a.row}) and {range_label(b.low, b.high)}"
            cure = "Count each person once: remove the repeat, or tell groups apart in 'group'."
            raise table.error(f"classes {labels} overlap for {survey}", cure, b.row)
    lows, amounts, reached = [], [], -inf
    for low, high, amount in [*rows[["low", "high", "amount"]].to_numpy(), (inf, inf, None)]:
        at_open_end = low <= _OPEN_BELOW if reached == -inf else low == inf > reached >= _OPEN_ABOVE
        if not at_open_end and low > reached + _PRINTED_GAP:
            lows.append(reached)
            amounts.append(np.nan)
        if amount is not None:
            lows.append(low)
            amounts.append(amount)
        reached = high
    return lows, np.nan_to_num(amounts), np.flatnonzero(np.isnan(amounts)).tolist()


def _from_percent(
    table: Table, percents: np.ndarray, missing: list[int], survey: str, row: int
) -> np.ndarray:
    """Shares that add to 1, from percentages that may be rounded or leave one class implied."""
    total = percents.sum()
    if abs(total - 1) < 0.03 and not missing:
        notify(f"{table.source}: percentages add to 1, so they were read as fractions.")
    elif len(missing) == 1 and 1 < total < 100:
        percents[missing[0]] = 100 - total
        notify(f"{table.source}: one class is not given, so it takes the rest of the 100 percent.")
    elif abs(total - 100) > max(1.0, min(len(percents) / 2, 4.0)):
        cure = "They should add to 100: check for a missing class or a slip."
        raise table.error(f"the percentages of {survey} add to {total:g}", cure, row)
    return percents / percents.sum()
