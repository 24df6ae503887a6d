"""Person records, from NHANES's own files or a user's table, under one set of column names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bmiflow.data.errors import notify, suggest
from bmiflow.data.labels import read_years
from bmiflow.data.reader import TableSource, read_table
from bmiflow.data.table import Table

_NAMES = {
    "id": ("seqn", "id"),
    "year": ("year", "cycle", "survey_year", "sddsrvyr"),
    "sex": ("sex", "gender", "riagendr"),
    "age": ("age", "age_years", "ridageyr"),
    "bmi": ("bmi", "bmxbmi"),
    "height": ("height_cm", "height_m", "bmxht", "height"),
    "weight_kg": ("weight_kg", "bmxwt"),
    "survey_weight": (
        *("survey_weight", "sample_weight", "sampling_weight", "exam_weight"),
        *("wtmec2yr", "wtmecprp"),
    ),
    "pregnant": ("pregnant", "ridexprg"),
    "group": ("group", "race", "ridreth1"),
}
# The middle of each NHANES release, by its number in SDDSRVYR.
_RELEASES = {number: 1997.5 + 2 * number for number in range(1, 11)} | {66: 2018.5, 12: 2022.0}
_NHANES_GROUPS = {
    **dict.fromkeys(["nh_white", "white"], "white"),
    **dict.fromkeys(["nh_black", "black"], "black"),
    "mexican_american": "mexican-american",
    "other_hispanic": "",
    "other": "",
}
_RIDRETH1 = {1: "mexican-american", 3: "white", 4: "black"}
_YES = {"1", "1.0", "yes", "y", "true", "pregnant"}
_NO = {"", "0", "0.0", "2", "2.0", "3", "3.0", "no", "n", "false", "na", "n/a", "."}


def read_persons(sources: Sequence[TableSource], weight: str | None = None) -> pd.DataFrame:
    """One row a person: year, sex, age, bmi, height_m, survey_weight, pregnant and group.

    Files of whole records are stacked. Files that each hold part of a record, as NHANES's DEMO and
    BMX do, are joined on the person's id. `weight` names the column of survey weights.
    """
    expect = [name for names in _NAMES.values() for name in names]
    tables = [read_table(source, expect) for source in sources]
    if weight and not any(table.find(weight) for table in tables):
        cure = suggest(weight, tables[0].cells.columns)
        raise tables[0].error(f"has no column '{weight}'", cure)
    whole: list[pd.DataFrame] = []
    people: list[tuple[Table, pd.DataFrame]] = []
    bodies: list[tuple[Table, pd.DataFrame]] = []
    for table in tables:
        part = _columns(table, weight)
        if "bmi" in part and "sex" in part:
            whole.append(part)
            continue
        if not table.find(*_NAMES["id"]) or ("bmi" not in part and "sex" not in part):
            table.require(*_NAMES["sex"])
            table.require("bmi", "height_cm with weight_kg")
        (bodies if "bmi" in part else people).append((table, part))
    if people or bodies:
        whole.append(_join(people, bodies))
    if len({"survey_weight" in part for part in whole}) > 1:
        notify("Some files have no survey weights: their people count equally.")
    elif "survey_weight" not in whole[0]:
        notify("No column of survey weights was found, so everyone counts equally (see --weight).")
    absent = {"year": np.nan, "age": np.nan, "height_m": np.nan, "survey_weight": 1.0}
    absent_too = {"pregnant": False, "group": ""}
    filled = [
        part.assign(**{k: v for k, v in (absent | absent_too).items() if k not in part})
        for part in whole
    ]
    return pd.concat(filled, ignore_index=True)


def _join(
    people: list[tuple[Table, pd.DataFrame]], bodies: list[tuple[Table, pd.DataFrame]]
) -> pd.DataFrame:
    cure = "Give each survey's demographics (DEMO) with its body measures (BMX), once each."
    if not (people and bodies):
        lacks = "no BMI, nor height and weight" if people else "no column 'sex'"
        raise (people or bodies)[0][0].error(f"has {lacks}", cure)
    sides = [[(table, _by_id(table, part)) for table, part in side] for side in (people, bodies)]
    left, right = (pd.concat([part for _, part in side]) for side in sides)
    for side, own, other in ((sides[0], left, right), (sides[1], right, left)):
        for table, part in side:
            if part.index.isin(own.index[own.index.duplicated()]).any():
                raise table.error("holds an id that is given twice", cure)
            if not part.index.isin(other.index).any():
                raise table.error("shares no id with the other files", cure)
    return left.join(right[right.columns.difference(left.columns)], how="inner")


def _by_id(table: Table, part: pd.DataFrame) -> pd.DataFrame:
    return part.set_axis(table.text(table.require(*_NAMES["id"])).str.removesuffix(".0"))


def _columns(table: Table, weight: str | None) -> pd.DataFrame:
    found = {name: c for name, aliases in _NAMES.items() if (c := table.find(*aliases))}
    if weight and (column := table.find(weight)):
        found["survey_weight"] = column
    part = pd.DataFrame(index=table.cells.index)
    for name in ("age", "bmi", "weight_kg", "survey_weight"):
        if name in found:
            part[name] = table.numbers(found[name])
    if "height" in found:
        part["height_m"] = _heights_m(table, found["height"])
    if (column := table.find("weight")) and column not in found.values():
        part = _with_plain_weight(table, column, part)
    if "survey_weight" in found:
        wrong = part.survey_weight < 0
        table.refuse(wrong, found["survey_weight"], "is negative", "Give weights of 0 or more.")
    if "height_m" in part and "weight_kg" in part:
        computed = part.weight_kg / part.height_m**2
        part["bmi"] = part.bmi.fillna(computed) if "bmi" in part else computed
    if "sex" in found:
        part["sex"] = table.sexes(found["sex"])
        wrong = part.sex.isna() & (table.text(found["sex"]) != "")
        cure = "Write male or female (or 1 and 2, in that order), or leave the cell empty."
        table.refuse(wrong, found["sex"], "is not a sex", cure)
    if "year" in found:
        part["year"] = _years(table, found["year"])
    if "pregnant" in found:
        words = table.text(found["pregnant"]).str.casefold()
        table.refuse(~words.isin(_YES | _NO), found["pregnant"], "is unclear", "Write yes or no.")
        part["pregnant"] = words.isin(_YES)
    if "group" in found:
        part["group"] = _groups(table, found["group"])
    return part


def _with_plain_weight(table: Table, column: str, part: pd.DataFrame) -> pd.DataFrame:
    """A column called just `weight` may be the body's or the survey's: the others tell which."""
    values = table.numbers(column)
    if "height_m" in part and "weight_kg" not in part:
        implied = values / part.height_m**2
        if "bmi" not in part or (implied / part.bmi - 1).abs().median() < 0.02:
            if not 10 < implied.median() < 45:
                cure = "Give kilograms, in a column weight_kg."
                raise table.error("does not hold body weights in kg", cure, column=column)
            return part.assign(weight_kg=values)
    if "survey_weight" in part:
        return part
    bodily = "weight_kg" not in part and "bmi" in part and 2 < (values / part.bmi).median() < 7.5
    if bodily and values.corr(part.bmi) > 0.5:
        cure = "Rename it weight_kg or survey_weight."
        raise table.error("may be the body's weight or the survey's", cure, column=column)
    notify(f"{table.source}: column '{column}' was taken as the survey weight.")
    table.refuse(values < 0, column, "is negative", "Give weights of 0 or more.")
    return part.assign(survey_weight=values)


def _heights_m(table: Table, column: str) -> pd.Series:
    heights = table.numbers(column)
    heights = heights.mask(heights > 3, heights / 100)
    if heights.max() < 1:
        raise table.error("does not hold heights", "Give metres or centimetres.", column=column)
    return heights.where(heights.between(0.3, 2.6))


def _years(table: Table, column: str) -> pd.Series:
    if column != table.find("sddsrvyr"):
        return read_years(table, column)
    years = table.numbers(column).map(_RELEASES)
    cure = "Save the records as CSV with a column 'year'."
    table.refuse(years.isna(), column, "is not a known NHANES release", cure)
    return years


def _groups(table: Table, column: str) -> pd.Series:
    if column == table.find("ridreth1"):
        return table.numbers(column).map(_RIDRETH1).fillna("")
    words = table.text(column)
    if column == table.find("race") and words.isin([*_NHANES_GROUPS, ""]).all():
        return words.replace(_NHANES_GROUPS)
    return words
