"""Published child prevalence as the people who enter the adult model at 20.

Cole and Lobstein's line puts two rates on IOTF's scale, whose centiles end in adult BMI at 18. A
cohort is taken to keep its place on those centiles until 18, and on CDC's from then until 20.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bmiflow.data import class_table
from bmiflow.data.classes import Group, Wave, shares_between
from bmiflow.data.errors import InputError, notify
from bmiflow.data.labels import read_years
from bmiflow.data.rates import RATES, rates_in
from bmiflow.data.reader import TableSource, read_table
from bmiflow.data.tabulation import EDGES
from bmiflow.models.growth.conversion import share_below
from bmiflow.models.growth.harmonization import Method, convert
from bmiflow.models.growth.published import Layout, read_published
from bmiflow.models.growth.references import ReferenceSource, growth_reference

ENTRY_AGE = 20
_LEVELS = ("overweight", "obesity")
_MAX_ROWS = 10_000
_YOUNGEST_SURE = 10
_LINK_SIZE = 1000  # the sample whose error matches the conversion's own: an SD of 0.05 in Z


def child_entrants(
    children: TableSource,
    *,
    from_: ReferenceSource | None = None,
    adults: TableSource | None = None,
    overweight_excludes_obesity: bool = False,
    fractions: bool = False,
    completed_ages: bool = False,
) -> pd.DataFrame:
    """The `stage = entrants` rows of a class table, from child prevalence.

    `children` is as for `harmonize`, with a `year` and, if wanted, a `group`. With `adults`, a
    class table, the result is that table with entrants for each group, ready for `calibrate`.
    """
    layout = Layout({}, False, overweight_excludes_obesity, fractions, completed_ages)
    cohorts = read_cohorts(children, from_, layout)
    if adults is None:
        return pd.concat(map(_rows, cohorts.values()), ignore_index=True).dropna(axis=1, how="all")
    table = read_table(adults, class_table.COLUMNS)
    groups = class_table.groups_in(table).values()
    if own := [group.name for group in groups if group.entrants]:
        notify(f"{table.source}: the entrants of {', '.join(own)} are replaced by the children.")
    rows = pd.concat(_rows(replace(g, entrants=entrants_of(g, cohorts))) for g in groups)
    rates = rates_in(table).groupby(["group", "year"]).mean(numeric_only=True)
    rows = rows.join(rates.filter(RATES), on=["group", "year"])
    return rows.reset_index(drop=True).dropna(axis=1, how="all")


def read_cohorts(
    source: TableSource, reference: ReferenceSource | None, layout: Layout
) -> dict[str, Group]:
    """Each group of boys or girls, with a wave of entrants for each year in which some turn 20."""
    iotf = growth_reference("IOTF")
    default = None if reference is None else growth_reference(reference)
    layout = replace(layout, columns={level: level for level in _LEVELS})
    published = read_published(source, layout, default, iotf)
    table, notes = published.table, published.notes
    if len(table.cells) > _MAX_ROWS:
        raise table.error(f"has more than the limit of {_MAX_ROWS:,} rows", "Keep one country.")
    year = table.require("year", "cycle", "period")
    rows = class_table.groups_of_rows(table).assign(
        surveyed=read_years(table, year), age=published.ages.middle
    )
    overweight, obesity = (
        rate.percent for rate in convert(published, Method(iotf, _LEVELS, False, False, False))
    )
    notes.reject(~((obesity > 0) & (obesity < overweight)), "the two rates do not fix a line")
    if not notes.usable.any():
        raise table.error(f"has no row that can be used: {notes.text[0]}", "Correct the rows.")
    notes.announce(table.source, "rows were left out")
    rows = rows.assign(
        year=(rows.surveyed + ENTRY_AGE - rows.age).round(2),
        n=1 / (1 / _LINK_SIZE + np.nan_to_num(1 / published.n)),
        overweight=overweight,
        obesity=obesity,
    )[notes.usable]
    if rows.age.min() < _YOUNGEST_SURE:
        notify(
            f"{table.source}: children under {_YOUNGEST_SURE} are a weak guide to BMI at 20. "
            "In the US they gave too little obesity, by about 10 points."
        )
    repeats = rows.duplicated(["group", "surveyed", "age"])
    cure = "Keep one row for each year, age and sex, or tell them apart in a column 'group'."
    table.refuse(repeats, year, "repeats an earlier row's year, age and sex", cure)
    return {
        name: Group(name, own.sex.iloc[0], (), tuple(_wave(w) for _, w in own.groupby("year")))
        for name, own in rows.groupby("group", sort=False)
    }


def entrants_of(group: Group, cohorts: Mapping[str, Group]) -> tuple[Wave, ...]:
    """The children of a group's name, or else the only ones of its sex. Both sexes count alike."""
    found = []
    for sex, noun in class_table.SEX_NOUNS.items():
        if group.sex not in (sex, None):
            continue
        peers = [c for c in cohorts.values() if c.sex == sex]
        names = (group.name.casefold(), f"{group.name}-{noun}".casefold())
        if len(peers := [c for c in peers if c.name.casefold() in names] or peers) != 1:
            who = "girls" if sex == "female" else "boys"
            problem = f"the children's table has {len(peers) or 'no'} groups of {who}"
            cure = f"Give one, or put '{group.name}' in a column 'group'."
            raise InputError(f"{problem}, and none named {group.name}", cure)
        found.append(peers[0].entrants)
    if len(found) == 1:
        return found[0]
    years = sorted({wave.year for waves in found for wave in waves})
    (girls, m), (boys, n) = (_at(waves, years) for waves in found)
    counts = (girls + boys) / 2 * (m + n)[:, None]
    return tuple(Wave(year, np.array(EDGES), row) for year, row in zip(years, counts, strict=True))


def _at(waves: tuple[Wave, ...], years: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """Shares and sample sizes, straight between the waves and held beyond them."""
    columns = np.array([[*wave.shares, wave.n] for wave in waves]).T
    found = np.array([np.interp(years, [wave.year for wave in waves], c) for c in columns]).T
    return found[:, :-1], found[:, -1]


def _wave(rows: pd.DataFrame) -> Wave:
    """One cohort at 20, pooled over the surveys that met it."""
    cdc, sex, edges = growth_reference("CDC"), rows.sex.iloc[0], np.array(EDGES, dtype=float)
    below = share_below(
        cdc.bmi(cdc.z(edges, ENTRY_AGE, sex, plain=True), 18, sex, plain=True),
        overweight=rows[["overweight"]].to_numpy(),
        obesity=rows[["obesity"]].to_numpy(),
        age_years=18,
        sex=sex,
        reference="IOTF",
    )
    return Wave(float(rows.year.iloc[0]), edges, rows.n.to_numpy() @ shares_between(below))


def _rows(group: Group) -> pd.DataFrame:
    stages = {"adults": group.adults, "entrants": group.entrants}
    return pd.concat(
        pd.DataFrame(
            {
                "year": wave.year,
                "group": group.name,
                "sex": group.sex,
                "stage": stage,
                "bmi_from": [np.nan, *wave.edges],
                "bmi_to": [*wave.edges, np.nan],
                "count": wave.counts.round(6),
                "height_m": wave.height_m or np.nan,
                "age_from": wave.age_from or np.nan,
            }
        )
        for stage, waves in stages.items()
        for wave in waves
    )
