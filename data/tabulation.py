"""From person records to a class table, by the definitions of the US health statistics (NCHS)."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bmiflow.data.class_table import SEX_NOUNS
from bmiflow.data.errors import InputError, notify
from bmiflow.data.persons import read_persons
from bmiflow.data.reader import TableSource

EDGES = (18, 20, 23, 25, 28, 30, 33, 35, 38, 40, 46, 52, 60)
ENTRANT_AGES = (18, 22)  # few are exactly 20 in a wave, so the neighbouring ages are pooled
_PLAUSIBLE_BMI = (10, 150)
_MAX_SURVEYS = 5000


def tabulate(
    records: TableSource | Sequence[TableSource],
    *,
    edges: Sequence[float] = EDGES,
    ages: tuple[float, float] = (20, 74),
    year: float | None = None,
    weight: str | None = None,
) -> pd.DataFrame:
    """The class table of adults and entrants, for each year, group and sex.

    `edges` lie between the classes, and `ages` are completed years, both ends included. `year`
    dates records that have none, and `weight` names the survey weights. Pregnant women are left
    out, and `n` is Kish's effective sample size.
    """
    sources = [records] if isinstance(records, str | Path | pd.DataFrame) else list(records)
    name = ", ".join(str(s) for s in sources if not isinstance(s, pd.DataFrame))
    cuts = np.array(edges, dtype=float)
    if not len(cuts) or not (np.diff(cuts, prepend=0, append=1000) > 0).all():
        raise InputError("the edges do not rise", "List positive BMIs from low to high.")
    people = _usable(read_persons(sources, weight), year, name)
    if people.age.isna().all():
        notify(f"{name}: no ages were found, so everyone counts as an adult.")
        stages = {"adults": people}
    else:
        spans = {"adults": ages, "entrants": ENTRANT_AGES}
        stages = {s: people[np.floor(people.age).between(*span)] for s, span in spans.items()}
    if stages["adults"].empty:
        problem = f"nobody aged {ages[0]:g} to {ages[1]:g} has a sex, a BMI and a survey weight"
        raise InputError(problem, "Check the columns, or give other --ages.", name)
    if people.groupby(["group", "year"]).ngroups > _MAX_SURVEYS:
        problem = f"has more than the limit of {_MAX_SURVEYS:,} groups and years"
        raise InputError(problem, "Give one year to each survey, and fewer groups.", name)
    tables = [
        _classes(wave, cuts).assign(group=group, sex=sex, stage=stage, year=wave_year)
        for stage, members in stages.items()
        for group, sex, own in _groups(members)
        for wave_year, wave in own.groupby("year")
    ]
    table = pd.concat(tables, ignore_index=True)
    return table[[*table.columns[-4:], *table.columns[:-4]]]


def _usable(people: pd.DataFrame, year: float | None, name: str) -> pd.DataFrame:
    if year is not None:
        people = people.fillna({"year": year})
    if people.year.isna().any():
        raise InputError("has no column 'year'", "Add it, or give --year.", name)
    if {2017.5, 2018.5} <= set(people.year) and "mexican-american" in set(people.group):
        notify("NHANES 2017-2020 holds the people of 2017-2018 again, so 2017-2018 is left out.")
        people = people[people.year != 2017.5]
    people = people[people.bmi.notna() & people.sex.notna() & (people.survey_weight > 0)]
    plausible = people.bmi.between(*_PLAUSIBLE_BMI)
    if odd := (~plausible & ~(people.age < ENTRANT_AGES[0])).sum():
        notify(
            "{}: left out {} with a BMI below {} or above {}.".format(name, odd, *_PLAUSIBLE_BMI)
        )
    return people[plausible & ~people.pregnant]


def _groups(people: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each named group by sex, then everyone by sex."""
    parts = {f"{name}-": part for name, part in people.groupby("group") if name}
    for prefix, part in (parts | {"all-" if parts else "": people}).items():
        for sex, own in part.groupby("sex"):
            yield prefix + SEX_NOUNS[sex], sex, own


def _classes(wave: pd.DataFrame, edges: np.ndarray) -> pd.DataFrame:
    weights = wave.survey_weight
    rounded = np.floor(wave.bmi * 10 + 0.5 + 1e-9) / 10  # NCHS rounds half up before classing
    totals = np.bincount(np.searchsorted(edges, rounded, "right"), weights, len(edges) + 1)
    measured = weights[wave.height_m.notna()].sum()
    return pd.DataFrame(
        {
            "bmi_from": [np.nan, *edges],
            "bmi_to": [*edges, np.nan],
            "percent": (100 * totals / totals.sum()).round(4),
            "n": round(weights.sum() ** 2 / (weights**2).sum(), 1),
            "people": len(wave),
            "height_m": round((wave.height_m * weights).sum() / measured, 4)
            if measured
            else np.nan,
            "age_from": np.floor(wave.age.min()),
        }
    )
