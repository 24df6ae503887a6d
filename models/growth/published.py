"""A table of published rates: for each group an age, a sex, a reference, rates and a size."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from bmiflow.data.errors import notify
from bmiflow.data.reader import TableSource, read_table
from bmiflow.data.table import Table, column_key
from bmiflow.models.growth.ages import AGE_COLUMNS, Ages, read_ages
from bmiflow.models.growth.cutoffs import LEVELS
from bmiflow.models.growth.lms import Flags, Floats
from bmiflow.models.growth.references import NAMES, Reference, named_reference
from bmiflow.models.growth.rows import SEX_COLUMNS, Notes, read_floats, read_males

_SYNONYMS = {
    "overweight": ("overweight_including_obesity", "overweight_incl_obesity"),
    "obesity": ("obese",),
    "thinness": ("underweight",),
}
_OVERWEIGHT_ONLY = ("overweight_excluding_obesity", "overweight_excl_obesity")
_REFERENCE_COLUMNS = ("reference", "from")
_SIZE_COLUMNS = ("n", "sample_size")
_WAVES = ("year", "cycle", "wave", "round")
_FIGURE = re.compile(r"(?i)[<>+-]?[\d., ]*%?|n/?a")


@dataclass(frozen=True)
class Layout:
    """How to read the table. `columns` maps a column of rates to its level or cut-off."""

    columns: Mapping[str, str]
    one_rate: bool
    excludes_obesity: bool
    fractions: bool
    completed_ages: bool


@dataclass(frozen=True)
class Published:
    """`rates` are in percent, by level or cut-off; `references` says which rows use each."""

    table: Table
    layout: Layout
    notes: Notes
    ages: Ages
    male: Flags
    references: Mapping[Reference, Flags]
    rates: Mapping[str, Floats]
    n: Floats

    @property
    def reference_names(self) -> np.ndarray:
        names = np.full(len(self.n), "", dtype=object)
        for chart, rows in self.references.items():
            names[rows] = chart.name
        return names

    @cached_property
    def labels(self) -> pd.DataFrame:
        """The columns that tell groups of one age and sex apart, such as a country or a year."""
        read = {*AGE_COLUMNS, *SEX_COLUMNS, *_REFERENCE_COLUMNS, "note"}
        columns = {}
        for i, name in enumerate(self.table.cells.columns):
            one = Table(self.table.source, self.table.cells.iloc[:, [i]])
            words = one.text(name).to_numpy()
            filled = pd.unique(words[words != ""])
            worded = sum(not _FIGURE.fullmatch(word) for word in filled) > len(filled) / 2
            if (worded or column_key(name) in _WAVES) and column_key(name) not in read:
                columns[i] = words
        return pd.DataFrame(columns, index=range(len(self.n)))


def read_published(
    source: TableSource, layout: Layout, default: Reference | None, target: Reference
) -> Published:
    expect = (*AGE_COLUMNS, *SEX_COLUMNS, *LEVELS, *_REFERENCE_COLUMNS, *layout.columns)
    table = read_table(source, expect)
    notes = Notes(len(table.cells))
    male = read_males(table, notes)
    ages = read_ages(table, notes, completed=layout.completed_ages)
    references = _references(table, notes, default, target)
    rates = _rates(table, notes, layout)
    if named_reference("CDC") in references and "overweight" in rates:
        _warn_of_cdc_habit(table, layout, mixed=len(references) > 1)
    return Published(table, layout, notes, ages, male, references, rates, _sizes(table, notes))


def read_percent(table: Table, column: str, layout: Layout) -> Floats:
    return read_floats(table, column) * (100 if layout.fractions else 1)


def _warn_of_cdc_habit(table: Table, layout: Layout, *, mixed: bool) -> None:
    by_row = f"put such figures in a column '{_OVERWEIGHT_ONLY[0]}'"
    if layout.excludes_obesity:
        if mixed:
            notify(
                f"{table.source}: obesity was added to overweight under every reference. If only "
                f"CDC's rows leave it out, {by_row} instead."
            )
    elif not table.find(*_OVERWEIGHT_ONLY, *_SYNONYMS["overweight"]):
        notify(
            f"{table.source}: overweight was taken to include obesity. CDC's own reports leave it "
            f"out: {by_row if mixed else 'for such figures, give --overweight-excludes-obesity'}."
        )


def _references(
    table: Table, notes: Notes, default: Reference | None, target: Reference
) -> dict[Reference, Flags]:
    """A row's own cell decides, then `default`. A column that names no reference is not one."""
    own = {column_key(chart.name): chart for chart in (target, default) if chart}
    for column in filter(None, map(table.find, _REFERENCE_COLUMNS)):
        codes, words = pd.factorize(table.text(column))
        named = [named_reference(word) or own.get(column_key(word)) for word in words]
        if not any(named):
            continue
        if default and set(named) - {default, None}:
            notify(f"{table.source}: rows that name a reference in '{column}' keep their own.")
        charts = [chart if word else default for word, chart in zip(words, named, strict=True)]
        rows = {c: np.array([c is other for other in charts])[codes] for c in dict.fromkeys(charts)}
        if None in rows:
            notes.reject(rows[None], "unknown reference", f"write one of {', '.join(NAMES)}")
        return {chart: used for chart, used in rows.items() if chart}
    if default is None:
        cure = f"Give --from, or add a column 'reference' that holds {', '.join(NAMES)}."
        raise table.error("does not say which reference its rates use", cure)
    return {default: np.ones(len(table.cells), dtype=bool)}


def _names(level: str) -> list[str]:
    names = (level, *_SYNONYMS.get(level, ()))
    forms = [name + end for name in names for end in ("", "_percent", "_pct", "_prevalence")]
    return [*forms, *_OVERWEIGHT_ONLY] if level == "overweight" else forms


def _columns(table: Table, layout: Layout) -> dict[str, str]:
    """The column that holds each rate."""
    if layout.columns:
        levels = {
            c: column_key(v) if column_key(v) in LEVELS else v for c, v in layout.columns.items()
        }
        if len(set(levels.values())) < len(levels):
            raise table.error("has two rates for one cut-off", "Give each cut-off once.")
        return {
            level: (column == level and table.find(*_names(level))) or table.require(column)
            for column, level in levels.items()
        }
    found = {level: column for level in LEVELS if (column := table.find(*_names(level)))}
    if layout.one_rate and found:
        return found
    for pair in (("overweight", "obesity"), ("thinness", "severe_thinness")):
        if set(pair) <= set(found):
            return {level: found[level] for level in pair}
    if found:
        cure = "Add the other, name two columns with --rates, or give the less exact --one-rate."
        raise table.error(f"needs both overweight and obesity, and has {', '.join(found)}", cure)
    return {"overweight": table.require("overweight")}


def _rates(table: Table, notes: Notes, layout: Layout) -> dict[str, Floats]:
    columns = _columns(table, layout)
    rates = {level: read_percent(table, column, layout) for level, column in columns.items()}
    for level, rate in rates.items():
        notes.reject((rate < 0) | (rate > 100), f"{level} is outside 0 to 100%")
    net = table.find(*_OVERWEIGHT_ONLY)
    only_net = net is not None and net == columns.get("overweight")
    if layout.excludes_obesity or only_net:
        if not {"overweight", "obesity"} <= set(rates):
            problem = "needs both overweight and obesity, to add them up"
            raise table.error(problem, "Add the missing column.")
        rates["overweight"] = rates["overweight"] + rates["obesity"]
    if net and {"overweight", "obesity"} <= set(rates):
        alone = read_percent(table, net, layout)
        total = np.where(alone >= 0, alone + rates["obesity"], np.nan)
        rates["overweight"] = np.where(np.isnan(rates["overweight"]), total, rates["overweight"])
    if "overweight" in rates:
        notes.reject(rates["overweight"] > 100, "overweight and obesity add up to over 100%")
    _check_order(notes, rates)
    if not layout.fractions:
        _flag_fractions(table, notes, rates)
    return rates


def _check_order(notes: Notes, rates: Mapping[str, Floats]) -> None:
    for grades in (LEVELS[2:], LEVELS[1::-1]):
        for milder, worse in pairwise(level for level in grades if level in rates):
            cure = f"{milder} must include {worse}"
            cure += ": see --overweight-excludes-obesity" * (milder == "overweight")
            notes.reject(rates[worse] > rates[milder], f"{worse} is above {milder}", cure)


def _flag_fractions(table: Table, notes: Notes, rates: Mapping[str, Floats]) -> None:
    largest = np.fmax.reduce(list(rates.values()))
    small = notes.usable & (largest > 0) & (largest <= 1)
    # Other rates are often under 1%, so only a whole table of them is suspect.
    if small.any() and ("overweight" in rates or not (largest > 1).any()):
        notes.remark(small, "rates look like fractions, but were read as percent")
        notify(
            f"{table.source}: in {small.sum():,} of {len(small):,} rows the rates look like "
            "fractions, but were read as percent. If 0.277 means 27.7%, give --fractions."
        )


def _sizes(table: Table, notes: Notes) -> Floats:
    if (column := table.find(*_SIZE_COLUMNS)) is None:
        return np.full(len(table.cells), np.nan)
    n = read_floats(table, column)
    if not (known := n >= 1).all():
        notes.remark(~known, "no sample size, so the interval is the method's error alone")
    return np.where(known, n, np.nan)
