"""Rebuild the presets in `bundled/screening` from the panels and NHANES.

    python -m bmiflow.calibration.screening.rebuild_presets PANELS NHANES.csv OUT

PANELS is a folder of the panels that docs/screening.md lists. The model must then be given the
values in current.cin.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from bmiflow.calibration.screening.estimation import estimate_screening
from bmiflow.models.changes import format_changes
from bmiflow.models.screening.cohorts import Cohorts
from bmiflow.models.screening.presets import load_cohorts
from bmiflow.models.screening.published import CONSTANTS, table_1
from bmiflow.models.screening.scale import DISEASES, SCREENING_AGES, SEXES
from bmiflow.models.screening.thresholds import at_centile

_MEASURED = ("wang_pepe_z", "terneuzen_z", "berkeley", "nghs_girls")
_RECENT, _EARLIEST = ("2015-2016", "2017-2018", "2021-2023"), ("1999-2000", "2001-2002")
# Wang and Pepe's children up to 8, then the looser tracking of self-reported BMI in the teens.
_REPORTED_TRACKING = (0.74, 0.79, 0.81, 0.86, 0.85, 0.83, 0.80, 0.84)


def presets(panels: Path, nhanes: pd.DataFrame) -> dict[str, dict[str, dict[str, float]]]:
    """For each preset, its constants under a note of where they come from."""
    born = pd.read_csv(panels / "cnlsy_birth.csv.gz").query("cross_sectional == 1")
    # The oversamples stay in: the regressions are on BMI, and need every heavy 18-year-old.
    adults = pd.read_csv(panels / "nlsy79_adult.csv.gz")
    measured = [pd.read_csv(panels / f"{name}.csv.gz") for name in _MEASURED]
    recent, earliest = (nhanes[nhanes.cycle.isin(cycles)] for cycles in (_RECENT, _EARLIEST))
    current = estimate_screening([born, *measured], survey=recent, adults=adults).changes
    older = estimate_screening(
        born, survey=earliest, adults=adults, box_cox=CONSTANTS["Box Cox power"]
    ).changes

    published = {
        f"{name}[{sex}]": value
        for name, values in CONSTANTS.items()
        for sex, value in zip(SEXES, values, strict=True)
    }
    assumed = {
        f"tracking[{sex},a{age}]": value
        for sex in SEXES
        for age, value in zip(SCREENING_AGES, _REPORTED_TRACKING, strict=True)
    }
    assumed |= {f"end of quadratic[{sex}]": 80.0 for sex in SEXES}  # it runs on to its peak
    fitted = {k: v for k, v in older.items() if k not in published | assumed and "risk" not in k}
    cohorts = load_cohorts(changes=older | published | assumed)
    solved = _match_table_1(cohorts, "risk")
    solved |= _match_table_1(cohorts.changed({"use z scores": 1}), "z risk")
    return {
        "current": {
            "Fitted to NHANES 2015-2018 and 2021-2023, measured panels and NLSY79": current
        },
        "paper": {
            "Published by Yang, Goldhaber-Fiebert and Wein (2011)": published,
            "Unpublished: fitted to NHANES 1999-2002, and to NLSY79 and its children": fitted,
            "Unpublished: assumed. Tracking in the teens is that of self-reported BMI": assumed,
            "Unpublished: set from the first two rows of the paper's Table 1": solved,
        },
    }


def _match_table_1(cohorts: Cohorts, risk: str) -> dict[str, float]:
    """Each logistic's two coefficients, from its prevalence with no screening and with USPSTF."""
    names, paper = [f"{risk} intercept", f"{risk} slope"], table_1()
    targets = [paper[paper.policy == policy][list(DISEASES)] for policy in ("none", "uspstf")]
    start = np.array(list(cohorts.constants(names).values()))

    def errors(values: np.ndarray) -> np.ndarray:
        trial = cohorts.changed(dict(zip(names, values.reshape(start.shape), strict=True)))
        found = [trial.outcomes(thresholds).prevalence for thresholds in (np.inf, at_centile(95))]
        return np.log(np.divide(found, targets)).ravel()

    solution = least_squares(errors, start.ravel(), gtol=1e-12).x
    elements = [element for name in names for element in cohorts.model.variable(name).columns]
    return dict(zip(elements, solution.round(5).tolist(), strict=True))


if __name__ == "__main__":
    people = pd.read_csv(sys.argv[2], low_memory=False).dropna(subset="bmi")
    for preset, parts in presets(Path(sys.argv[1]), people).items():
        text = "\n".join(f":C {note}\n{format_changes(part)}" for note, part in parts.items())
        Path(sys.argv[3], f"{preset}.cin").write_text(text, encoding="utf-8")
