"""Z-scores, centiles and categories for children, by each agency's own rules."""

import numpy as np
import pandas as pd
from pandas.arrays import BooleanArray
from scipy.special import ndtr

from bmiflow.data.errors import notify
from bmiflow.data.reader import TableSource
from bmiflow.models.growth.children import read_children
from bmiflow.models.growth.lms import LMS, Z_95TH, ExtendedTails, Floats
from bmiflow.models.growth.references import Reference, ReferenceSource, growth_reference
from bmiflow.models.growth.rows import beside_input


def zscore(
    children: TableSource,
    *,
    reference: ReferenceSource,
    completed_ages: bool = False,
    keep_text: bool = False,
) -> pd.DataFrame:
    """The children's table, plus z, centile, category, severe, implausible and note.

    It needs `sex`, an age (`age`, `age_months` or `age_days`), and `bmi` or height and weight. A
    row that cannot be scored is left blank, with the reason in `note`. With `completed_ages`, an
    age of 6 means 6.5. With `keep_text`, a file's own columns stay as text, exactly as typed.
    """
    chart = growth_reference(reference)
    records = read_children(children, completed_ages=completed_ages)
    notes, source = records.notes, records.table.source
    lms = chart.at(records.age_years, records.male)
    notes.reject(np.isnan(lms.M), f"age is outside {chart.span}")
    blank = ~notes.usable
    bmi = np.where(blank, np.nan, records.bmi)
    z, implausible = chart.tails.z(lms, bmi), chart.tails.implausible(lms, bmi)
    severe = [chart.reaches(level, lms, bmi) for level in chart.levels if "severe" in level]
    notes.remark(implausible, "implausible BMI: check the measurements and the age")

    added: dict[str, np.ndarray | BooleanArray] = {}
    if records.bmi_computed:
        added["bmi_used" if records.table.find("bmi") else "bmi"] = records.bmi
    added |= {"z": z, "centile": 100 * ndtr(z)}
    if isinstance(chart.tails, ExtendedTails):
        added |= {"percent_of_p95": 100 * bmi / lms.bmi(Z_95TH), "modified_z": lms.modified_z(bmi)}
    added["category"] = _categories(chart, lms, bmi)
    added["severe"] = BooleanArray(np.any([np.zeros_like(implausible), *severe], axis=0), blank)
    added |= {"implausible": BooleanArray(implausible, blank.copy()), "note": notes.text}

    notes.announce(source, "rows were left blank")
    if implausible.any():
        notify(f"{source}: {implausible.sum():,} of {len(bmi):,} BMIs are flagged as implausible.")
    return beside_input(children, records.table, added, keep_text=keep_text)


def _categories(chart: Reference, lms: LMS, bmi: Floats) -> np.ndarray:
    categories = np.full(len(bmi), "normal", dtype=object)
    categories[np.isnan(bmi)] = None
    for level in ("thinness", "overweight", "obesity"):
        if level in chart.levels:
            categories[chart.reaches(level, lms, bmi)] = level
    return categories
