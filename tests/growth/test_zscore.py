import io
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from bmiflow import InputError, Notice, zscore

pytestmark = pytest.mark.filterwarnings("ignore::bmiflow.Notice")
EXAMPLE = Path(__file__).parents[2] / "docs/examples/children.csv"


def score(reference, **cells):
    return zscore(pd.DataFrame([{"sex": "boy"} | cells]), reference=reference).iloc[0]


# Mistakes reported against other programs. The answers are from WHO's anthroplus and CDC's
# cdcanthro.


def test_who_restricts_its_tails():
    assert score("WHO", age_months=120, bmi=35).z == approx(4.91, abs=0.005)


def test_cdc_is_extended_above_the_95th_centile():
    assert score("CDC", age_months=120, bmi=40).z == approx(4.37, abs=0.005)


def test_cdc_extended_z_is_capped():
    assert score("CDC", age_months=120, bmi=100).z == 8.21


def test_an_absurd_bmi_is_flagged_by_its_modified_z():
    child = score("CDC", age_months=132, bmi=1000)
    assert child.modified_z == approx(224.4, abs=0.05)
    assert child.implausible
    assert "implausible" in child.note


def test_age_is_interpolated_between_rows():
    child = score("CDC", age_months=25.47, bmi=18.1)
    assert (child.centile, child.category) == (approx(85.8, abs=0.05), "overweight")


def test_a_month_is_not_30_days():
    child = score("WHO", age_days=5479, bmi=22.8)
    assert (child.z, child.category) == (approx(1.03, abs=0.005), "overweight")


def test_who_has_no_gap_at_60_months():
    assert score("WHO", age_months=60, bmi=16.1).z == approx(0.62, abs=0.005)
    assert score("WHO", age_months=59.99, bmi=16.1).z == approx(0.65, abs=0.005)


def test_a_missing_sex_is_not_scored():
    child = score("WHO", sex=None, age_months=120, bmi=19.6)
    assert child[["z", "centile", "category", "severe", "implausible"]].isna().all()
    assert "unknown sex" in child.note


def test_the_householders_sex_is_not_taken_for_the_childs():
    table = pd.DataFrame([{"DMDHRGND": 2, "RIAGENDR": 1, "RIDEXAGM": 120, "BMXBMI": 19.6}])
    assert zscore(table, reference="CDC").centile[0] == approx(86.5, abs=0.05)
    with pytest.raises(InputError, match="no column 'sex'"):
        zscore(table.drop(columns="RIAGENDR"), reference="CDC")


@pytest.mark.parametrize(
    ("reference", "ours", "theirs"),
    [
        ("WHO", "z", "z_who_official"),
        ("IOTF", "z", "z_iotf"),
        ("CDC", "z", "z_cdc_extended"),
        ("CDC", "modified_z", "z_cdc_modified"),
        ("CDC", "percent_of_p95", "percent_of_cdc_p95"),
    ],
)
def test_scores_match_the_agencies_programs(shared, reference, ours, theirs):
    scored = zscore(pd.read_csv(shared / "growth/oracle_zscores.csv"), reference=reference)
    assert scored[ours].to_numpy() == approx(scored[theirs].to_numpy(), abs=0.01, nan_ok=True)


@pytest.mark.parametrize(
    "cells",
    [
        {"Age (years)": 10, "BMI": 20},
        {"age_days": 3652.5, "height_cm": 150, "weight_kg": 45},
        {"age": 10, "age_months": None, "Height (m)": 1.5, "weight_lb": 99.208},
        {"age": "120 months", "height": 1.5, "weight": 45},
        {"age": 10, "bmi": "", "height_in": 59.0551, "weight_kg": "45,0"},
    ],
)
def test_units_follow_the_columns_names(cells):
    assert score("CDC", **cells).z == approx(score("CDC", age=10, bmi=20).z, abs=2e-4)


def test_an_unreadable_height_is_named():
    assert "height or weight" in score("CDC", age=10, height_cm="tall", weight_kg=45).note


def test_whole_years_are_exact_unless_said_to_be_completed():
    table = pd.DataFrame({"age": range(5, 15), "sex": "F", "bmi": 18})
    with pytest.warns(Notice, match="--completed-ages"):
        zscore(table, reference="WHO")
    later = zscore(table.assign(age=table.age + 0.5), reference="WHO")
    assert zscore(table, reference="WHO", completed_ages=True).z.equals(later.z)


def test_sex_coded_0_and_1_is_refused():
    with pytest.raises(InputError, match="which are the boys"):
        zscore(pd.DataFrame({"age": 9, "sex": [0, 1], "bmi": 18}), reference="WHO")


def test_command_scores_the_example(command):
    result = command("zscore", EXAMPLE, "--reference", "CDC")
    scored = pd.read_csv(io.StringIO(result.stdout), index_col="child")
    assert scored.category["A":"E"].tolist() == [
        *("overweight", "normal", "obesity", "obesity", "thinness")
    ]
    assert scored.index[scored.severe & ~scored.implausible].tolist() == ["C"]
    assert "1 of 6 BMIs are flagged" in result.stderr
