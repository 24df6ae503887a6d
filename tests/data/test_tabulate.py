import io

import numpy as np
import pandas as pd
import pytest

import bmiflow
from bmiflow.data import BUNDLED
from bmiflow.data.class_table import US_CLASSES
from bmiflow.data.rebuild_rates import us_rates


@pytest.fixture(scope="module")
def surveys(shared):
    return shared / "adults" / "surveys"


def test_weights_pregnancy_ages_and_rounding():
    records = pd.DataFrame(
        {
            "sex": "F",
            "age": [30, 40, 50, 30, 75],
            "bmi": [22, 29.95, 29.94, 35, 35],
            "survey_weight": [1, 2, 1, 9, 9],
            "pregnant": [0, 0, 0, 1, 0],
        }
    )
    table = bmiflow.tabulate(records, edges=[25, 30], year=2020)
    assert table.percent.tolist() == [25, 25, 50]
    assert table.n.tolist() == [round(4**2 / 6, 1)] * 3  # Kish


def test_the_bundled_tables_are_the_commands_output(surveys, command):
    result = command("tabulate", surveys / "nhanes_persons.csv.gz")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(result.stdout)), pd.read_csv(US_CLASSES))
    rates = us_rates(surveys).reset_index(drop=True)
    pd.testing.assert_frame_equal(rates, pd.read_csv(BUNDLED / "us_rates.csv"), check_names=False)


def test_cdcs_own_files_give_the_bundled_wave(surveys):
    table = bmiflow.tabulate([surveys / "xpt" / "BMX_F.xpt", surveys / "xpt" / "DEMO_F.xpt"])
    bundled = pd.read_csv(US_CLASSES).query("year == 2009.5")
    assert table.group.tolist() == bundled.group.tolist()
    np.testing.assert_allclose(table[["percent", "n"]], bundled[["percent", "n"]], atol=1e-4)


def test_crude_prevalence_is_within_a_tenth_of_nchs(surveys):
    published = pd.read_csv(surveys / "published_nchs_health_us_bmi_classes_1988_2018.csv")
    published = published[published.UNIT.str.contains("crude")].dropna(subset="ESTIMATE")
    persons = pd.read_csv(surveys / "nhanes_persons.csv.gz", low_memory=False)
    groups = {"Male": "all-men", "Female": "all-women"}
    for sex, noun in (("Male", "men"), ("Female", "women")):
        groups[f"{sex}: Not Hispanic or Latino: White only"] = f"white-{noun}"
        groups[f"{sex}: Not Hispanic or Latino: Black or African American only"] = f"black-{noun}"
        groups[f"{sex}: Hispanic or Latino: Mexican origin: All races"] = f"mexican-american-{noun}"
    panels = {1: (18.5, 25), 2: (25, 999), 3: (30, 999), 4: (30, 35), 5: (35, 40), 6: (40, 999)}
    errors = []
    for period, rows in published[published.STUB_LABEL.isin(groups)].groupby("YEAR"):
        first, last = map(int, period.split("-"))
        pooled = persons[
            (persons.cycle.str[:4].astype(int) >= first)
            & (persons.cycle.str[5:].astype(int) <= last)
        ]
        table = bmiflow.tabulate(
            pooled.drop(columns="cycle"),
            edges=[18.5, 25, 30, 35, 40],
            ages=(20, 200),
            year=first,
            weight="exam_weight_4yr" if first == 1999 else "exam_weight",
        ).query("stage == 'adults'")
        for row in rows.itertuples():
            low, high = panels[row.PANEL_NUM]
            own = table[
                (table.group == groups[row.STUB_LABEL])
                & (table.bmi_from >= low)
                & (table.bmi_from < high)
            ]
            errors.append(own.percent.sum() - row.ESTIMATE)
    assert len(errors) > 400
    assert np.abs(errors).max() <= 0.1
