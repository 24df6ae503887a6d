"""Weighted prevalence of thinness, overweight and obesity, from children's records."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bmiflow.data.errors import InputError, notify, suggest
from bmiflow.data.reader import TableSource
from bmiflow.data.table import Table, column_key
from bmiflow.models.growth.ages import age_span
from bmiflow.models.growth.children import Children, read_children
from bmiflow.models.growth.cutoffs import LEVELS
from bmiflow.models.growth.lms import LMS, Floats
from bmiflow.models.growth.references import NAMES, Reference, ReferenceSource, growth_reference
from bmiflow.models.growth.rows import listed, read_floats

_WEIGHTS = (
    *("survey_weight", "sample_weight", "sampling_weight", "exam_weight"),
    *("wtmec2yr", "wtmecprp"),
)
_COLUMNS = ["age_group", "sex", "reference", "age", "children", "n", *LEVELS]


def child_prevalence(
    children: TableSource,
    *,
    ages: Sequence[str] = (),
    by: Sequence[str] = (),
    weight: str | None = None,
    references: Sequence[ReferenceSource] = NAMES,
    pool_sexes: bool = False,
    completed_ages: bool = False,
    keep_implausible: bool = False,
) -> pd.DataFrame:
    """Rates in percent for each age group, sex and reference, in the form that `harmonize` reads.

    `ages` are ranges such as `6-11` (by default, each year), `by` names more columns to group by,
    and `weight` the survey weights. Each rate includes the more extreme ones. `age` is the group's
    mean age, and `n` is Kish's effective sample size.
    """
    sources = [references] if isinstance(references, ReferenceSource) else references
    charts = list(dict.fromkeys(map(growth_reference, sources)))
    if not charts:
        raise InputError("no reference was given", f"Choose from: {', '.join(NAMES)}.")
    records = read_children(children, completed_ages=completed_ages)
    table, notes = records.table, records.notes
    weights = _weights(records, weight)
    groups = pd.DataFrame({c: table.text(c).to_numpy() for c in _by_columns(table, listed(by))})
    groups["age_group"] = _age_groups(records.age_years, listed(ages))
    groups["sex"] = "both" if pool_sexes else np.where(records.male, "boys", "girls")
    curves = [chart.at(records.age_years, records.male) for chart in charts]
    _leave_out(records, groups.age_group, charts, curves, keep_implausible)
    notes.announce(table.source, "records were left out")
    if not notes.usable.any():
        raise table.error("has no child to count", "Check the ages, sexes, BMIs and weights.")
    parts = [
        _rates(records, groups, weights, chart, lms)
        for chart, lms in zip(charts, curves, strict=True)
    ]
    rates = pd.concat(parts).sort_values(list(groups), kind="stable", ignore_index=True)
    return rates.reindex(columns=[*groups.columns[:-2], *_COLUMNS]).astype({"age_group": str})


def _column(table: Table, name: str) -> str:
    if (column := table.find(name)) is None:
        raise table.error(f"has no column '{name}'", suggest(name, table.cells.columns))
    return column


def _by_columns(table: Table, names: Sequence[str]) -> list[str]:
    for name in names:
        if column_key(name) in _COLUMNS:
            cure = "Rates are already by sex and age group. Rename any other column of that name."
            raise table.error(f"cannot be grouped by '{name}'", cure)
    return [_column(table, name) for name in names]


def _weights(records: Children, name: str | None) -> Floats:
    table = records.table
    if (column := _column(table, name) if name else table.find(*_WEIGHTS)) is None:
        notify(f"{table.source} has no survey weights, so children count equally (see --weight).")
        return np.ones(len(records.bmi))
    weights = read_floats(table, column)
    negative = pd.Series(weights < 0, table.cells.index)
    table.refuse(negative, column, "is negative", "Give weights of 0 or more.")
    records.notes.reject(~(weights > 0), "no survey weight")
    return weights / np.nanmax(weights, initial=1e-300)


def _age_groups(age_years: Floats, labels: Sequence[str]) -> pd.Categorical:
    spans = {label: age_span(label, completed=True) for label in labels or map(str, range(100))}
    for label, (start, end) in spans.items():
        if not start < end:
            raise InputError(f"'{label}' is not an age group", "Write a range such as 6-11.")
    ordered = sorted(spans, key=spans.__getitem__)
    for first, second in pairwise(ordered):
        if spans[first][1] > spans[second][0]:
            cure = "Count completed years, as in 2-5,6-11, or run once for each."
            raise InputError(f"the age groups {first} and {second} overlap", cure)
    bins = pd.IntervalIndex.from_tuples([spans[label] for label in ordered], closed="left")
    return pd.Categorical.from_codes(pd.cut(age_years, bins).codes, ordered, ordered=True)


def _leave_out(
    records: Children,
    age_group: pd.Series,
    charts: Sequence[Reference],
    curves: Sequence[LMS],
    keep_implausible: bool,
) -> None:
    """The same children are left out under every reference, so that the rates compare."""
    beyond = np.array([np.isnan(lms.M) for lms in curves])
    records.notes.reject(age_group.isna().to_numpy() | beyond.all(axis=0), "other ages")
    if column := records.table.find("pregnant", "ridexprg"):
        words = records.table.text(column).str.casefold()
        records.notes.reject(words.isin(["1", "1.0", "yes", "y", "true"]).to_numpy(), "pregnant")
    if not keep_implausible:
        flags = [
            c.tails.implausible(lms, records.bmi) for c, lms in zip(charts, curves, strict=True)
        ]
        records.notes.reject((beyond | flags).all(axis=0), "implausible BMI")


def _rates(
    records: Children, groups: pd.DataFrame, weights: Floats, chart: Reference, lms: LMS
) -> pd.DataFrame:
    terms = {"age": records.age_years}
    for level in chart.levels:
        undefined = np.isnan(chart.cutoff_bmi(level, lms))
        terms[level] = np.where(undefined, np.nan, 100.0 * chart.reaches(level, lms, records.bmi))
    weighted = pd.DataFrame(terms).mul(weights, axis="index")
    weighted = weighted.assign(children=1, total=weights, squares=weights**2)
    counted = records.notes.usable & ~np.isnan(lms.M)
    if short := (records.notes.usable & ~counted).sum():
        notify(f"{short:,} children are outside {chart.span}, so not in its rates.")
    grouped = weighted[counted].groupby([groups[c][counted] for c in groups], observed=True)
    sums = grouped.sum().where(grouped.count().eq(grouped.size(), axis="index"))
    means = sums[list(terms)].div(sums.total, axis="index").round(4)
    n = (sums.total**2 / sums.squares).round(1)
    return means.assign(reference=chart.name, children=sums.children, n=n).reset_index()
