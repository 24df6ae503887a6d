"""Records of BMI, from a panel or a survey, and each person's visit nearest to given ages."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bmiflow.data.errors import notify
from bmiflow.data.reader import TableSource, read_table
from bmiflow.data.table import Table
from bmiflow.models.growth.ages import AGE_COLUMNS, read_ages
from bmiflow.models.growth.children import read_children
from bmiflow.models.growth.references import growth_reference
from bmiflow.models.growth.rows import SEX_COLUMNS, Notes, read_floats, read_males
from bmiflow.models.screening.scale import AGES, DISEASES, SEXES

FEWEST_PEOPLE = 30  # for any one estimate
NEWBORN_YEARS = 0.1
_IDS = ("id", "child_id", "person_id", "subject", "seqn")
_WEIGHTS = ("survey_weight", "sample_weight", "sampling_weight", "exam_weight", "wtmec2yr")
_SCORES = ("bmi_z", "z")
_ANSWERS = {"1": 1, "1.0": 1, "yes": 1, "true": 1, "0": 0, "0.0": 0, "no": 0, "false": 0}
_UNANSWERED = ("", "na", "n/a", "#n/a", "nan", "null", ".", "-")


def read_records(source: TableSource, *, panel: bool, completed_ages: bool) -> pd.DataFrame:
    """One row a visit: id, sex, age, bmi, weight and each disease (1, 0 or NaN).

    In a survey, as against a `panel`, every row is another person.
    """
    table = read_table(source, (*_IDS, *SEX_COLUMNS, *AGE_COLUMNS, "bmi", *_SCORES))
    ids = table.text(table.require(*_IDS)) if panel else table.cells.index.to_series()
    if table.find(*_SCORES) and not table.find("bmi", "weight_kg"):
        notes, male, age, bmi = _from_scores(table, completed_ages)
    else:
        read = read_children(source, completed_ages=completed_ages)
        notes, male, age, bmi = read.notes, read.male, read.age_years, read.bmi
    weight = np.ones(len(bmi))
    if column := table.find(*_WEIGHTS):
        table.refuse(table.numbers(column) < 0, column, "is negative", "Give 0 or more.")
        weight = read_floats(table, column)
    lowest, highest = np.where(age < NEWBORN_YEARS, [[6], [30]], [[10], [80]])
    notes.reject(~((bmi >= lowest) & (bmi <= highest)), "BMI is implausible")
    notes.reject(~(weight > 0), "no survey weight")
    notes.reject((ids == "").to_numpy(), "no id")
    notes.announce(table.source, "rows were left out")
    if not notes.usable.any():
        raise table.error("has no usable row", "Give each row a sex, an age and a BMI in kg/m2.")
    records = pd.DataFrame(
        {"id": ids, "sex": np.where(male, *SEXES), "age": age, "bmi": bmi, "weight": weight}
        | {disease: _diagnoses(table, disease) for disease in DISEASES}
    )[notes.usable]
    if panel:
        mixed = records.sex != records.groupby("id").sex.transform("first")
        cure = "Give each person an id of their own, and one sex."
        table.refuse(mixed, table.require(*_IDS), "is the id of both a boy and a girl", cure)
    return records


def source_name(source: TableSource) -> str:
    return "data frame" if isinstance(source, pd.DataFrame) else Path(source).name


def visits_near(records: pd.DataFrame, ages: Sequence[int], within: float = 1) -> pd.DataFrame:
    """Each person's visit nearest to each age, which is in the column `near`."""
    parts = []
    for age in ages:
        close = records[records.age.between(age - within, age + within, inclusive="left")]
        order = np.lexsort([close.bmi, close.age, (close.age - age).abs()])
        parts.append(close.iloc[order].drop_duplicates("id").assign(near=age))
    return pd.concat(parts, ignore_index=True)


def at_even_ages(records: pd.DataFrame) -> pd.DataFrame:
    """The visits nearest to ages 2 to 18, with BMI moved to that age in step with CDC's median.

    The paper interpolates between visits, which averages away noise and so inflates tracking.
    """
    visits = visits_near(records[records.age >= AGES[0]], AGES)
    then, now = (
        growth_reference("CDC").bmi(0, age, visits.sex) for age in (visits.near, visits.age)
    )
    return visits.assign(bmi=visits.bmi * then / now)


def effective_size(weights: np.ndarray) -> float:
    """Kish's: the size of an unweighted sample that is as precise."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def _from_scores(
    table: Table, completed_ages: bool
) -> tuple[Notes, np.ndarray, np.ndarray, np.ndarray]:
    notes = Notes(len(table.cells))
    male = read_males(table, notes)
    age = read_ages(table, notes, completed=completed_ages).middle
    z, cdc = read_floats(table, table.require(*_SCORES)), growth_reference("CDC")
    notes.reject(np.isnan(z), "z-score is missing or unreadable")
    notes.reject((age < cdc.ages_years[0]) | (age > cdc.ages_years[1]), f"outside {cdc.span}")
    notify(f"{table.source}: z-scores were turned into BMI by CDC's charts.")
    return notes, male, age, cdc.bmi(z, age, np.where(male, *SEXES))


def _diagnoses(table: Table, disease: str) -> pd.Series | float:
    if not (column := table.find(f"{disease}_40", disease)):
        return np.nan
    words = table.text(column).str.casefold()
    cure = "Write 1 or yes, 0 or no, or leave the cell empty."
    table.refuse(~words.isin([*_ANSWERS, *_UNANSWERED]), column, "is unclear", cure)
    return words.map(_ANSWERS).astype(float)
