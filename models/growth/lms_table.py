"""A reference of the user's own, from a table of L, M and S by age and sex."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bmiflow.data.errors import notify
from bmiflow.data.reader import TableSource, read_table
from bmiflow.data.table import Table
from bmiflow.models.growth.ages import AGE_COLUMNS, age_columns
from bmiflow.models.growth.cutoffs import LEVELS
from bmiflow.models.growth.lms import PER_YEAR, Curve
from bmiflow.models.growth.rows import SEX_COLUMNS

_LIMITS = {"L": (-10, 10), "M": (5, 60), "S": (0.001, 1)}
_USUAL_LEVELS = {"thinness": "5", "overweight": "85", "obesity": "95"}


def read_lms_table(source: TableSource) -> tuple[tuple[Curve, Curve], dict[str, str]]:
    """The boys' and girls' curves, and the cut-off of each level."""
    table = read_table(source, (*SEX_COLUMNS, *AGE_COLUMNS, *_LIMITS))
    sex_column = table.require(*SEX_COLUMNS)
    sexes = table.sexes(sex_column)
    table.refuse(sexes.isna(), sex_column, "is not a sex", "Write boys or girls.")
    age_column, unit = next(iter(age_columns(table).items()))
    values = pd.DataFrame({"age": table.numbers(age_column, blanks=False) / PER_YEAR[unit]})
    cure = "Give years, or name the column age_months or age_days."
    table.refuse(~values.age.between(-1, 100), age_column, f"is no age in {unit}", cure)
    twice = values.assign(sex=sexes).duplicated()
    table.refuse(twice, age_column, "is given twice for one sex", "Keep one row for each age.")
    for name, (low, high) in _LIMITS.items():
        values[name] = table.numbers(column := table.require(name), blanks=False)
        cure = "Give the coefficients of BMI-for-age, with S as a fraction."
        table.refuse(~values[name].between(low, high), column, f"is outside {low} to {high}", cure)
    boys, girls = (values[sexes == sex].sort_values("age").to_numpy() for sex in ("male", "female"))
    if min(len(boys), len(girls)) < 2:
        raise table.error("needs two or more ages for each sex", "Add the missing rows.")
    return (Curve.through([boys]), Curve.through([girls])), _levels(table)


def _levels(table: Table) -> dict[str, str]:
    scores = {level: z for level in LEVELS if (z := _level_z(table, level)) is not None}
    if not scores:
        notify(
            f"{table.source} has no cut-offs, so they are the 5th, 85th and 95th centiles. "
            "Set others with columns such as overweight_centile or obesity_z."
        )
        return _USUAL_LEVELS
    if not {"overweight", "obesity"} <= set(scores):
        cure = "Add the columns overweight_centile and obesity_centile, or the same with _z."
        raise table.error("has cut-offs, but not for both overweight and obesity", cure)
    with_median = list(scores.values())
    with_median.insert(list(scores).index("overweight"), 0.0)
    if not (np.diff([-4.001, *with_median, 4.001]) > 0).all():
        cure = "Put thinness below the median, then overweight and obesity above it, within 4 SD."
        raise table.error("has cut-offs out of order", cure)
    return {level: f"{z:+}" for level, z in scores.items()}


def _level_z(table: Table, level: str) -> float | None:
    if (column := table.find(f"{level}_z", f"{level}_centile")) is None:
        return None
    values = table.numbers(column).dropna().unique()
    if len(values) != 1:
        raise table.error("must hold one value", "Give it once, or on every row.", column=column)
    return float(values[0] if column == table.find(f"{level}_z") else ndtri(values[0] / 100))
