"""Children's records: an age, a sex and a BMI, or the height and weight that give it."""

from dataclasses import dataclass

import numpy as np

from bmiflow.data.errors import notify
from bmiflow.data.reader import TableSource, read_table
from bmiflow.data.table import Table
from bmiflow.models.growth.ages import AGE_COLUMNS, read_ages
from bmiflow.models.growth.lms import Flags, Floats
from bmiflow.models.growth.rows import SEX_COLUMNS, Notes, read_floats, read_males

_BMI = ("bmi", "bmi_kg_m2", "bmxbmi")
_METRES = {
    **dict.fromkeys(["height_cm", "length_cm", "bmxht"], 0.01),
    **dict.fromkeys(["height_in", "height_inches"], 0.0254),
    "height_m": 1.0,
    "height": 0.01,
}
_KILOGRAMS = {
    **dict.fromkeys(["weight_kg", "bmxwt"], 1.0),
    **dict.fromkeys(["weight_lb", "weight_lbs"], 0.45359237),
    "weight": 1.0,
}


@dataclass(frozen=True)
class Children:
    table: Table
    notes: Notes
    age_years: Floats
    male: Flags
    bmi: Floats
    bmi_computed: bool


def read_children(source: TableSource, *, completed_ages: bool) -> Children:
    table = read_table(source, (*AGE_COLUMNS, *SEX_COLUMNS, *_BMI, *_METRES, *_KILOGRAMS))
    notes = Notes(len(table.cells))
    male = read_males(table, notes)
    ages = read_ages(table, notes, completed=completed_ages)
    notes.reject(ages.end - ages.start > 1.001, "age is a range", "give the child's own age")
    known = ages.middle[~np.isnan(ages.middle)]
    if len(known) >= 10 and (known % 1 == 0).all():
        notify(
            f"{table.source}: every age is a whole year, and was taken as exact. "
            "If they are ages at the last birthday, give --completed-ages."
        )
    column = table.find(*_BMI)
    bmi = read_floats(table, column) if column else np.full(len(male), np.nan)
    missing = np.isnan(bmi)
    if missing.any() and table.find(*_METRES) and table.find(*_KILOGRAMS):
        bmi[missing] = _from_height_and_weight(table)[missing]
    elif column is None:
        table.require("bmi", "height_cm with weight_kg")
    lacking = "BMI" if column else "height or weight"
    notes.reject(np.isnan(bmi), f"{lacking} is missing or unreadable")
    notes.reject(bmi <= 0, "BMI is not above zero")
    return Children(table, notes, ages.middle, male, bmi, bool((missing & (bmi > 0)).any()))


def _from_height_and_weight(table: Table) -> Floats:
    height, weight = (next(filter(table.find, units)) for units in (_METRES, _KILOGRAMS))
    metres = read_floats(table, table.require(height)) * _METRES[height]
    kilograms = read_floats(table, table.require(weight)) * _KILOGRAMS[weight]
    assumed = ["'weight' as kg"] * (weight == "weight")
    if height == "height":
        in_metres = (metres < 0.03).sum() > (metres >= 0.03).sum()
        metres *= 100 if in_metres else 1
        assumed.insert(0, f"'height' as {'metres' if in_metres else 'cm'}")
    if assumed:
        notify(
            f"{table.source}: read {' and '.join(assumed)}. "
            "For other units, name the columns height_m, height_in or weight_lb."
        )
    return kilograms / np.where(metres > 1e-6, metres, np.nan) ** 2
