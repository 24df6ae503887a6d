import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from bmiflow import InputError, Notice, growth_reference, harmonize, zscore

NAMES = ["WHO", "IOTF", "CDC"]


@given(st.sampled_from(NAMES), st.floats(2, 18), st.sampled_from("MF"), st.floats(-3, 3))
def test_bmi_z_and_centile_invert_each_other(name, age, sex, z):
    chart = growth_reference(name)
    bmi = chart.bmi(z, age, sex)
    assert chart.z(bmi, age, sex) == approx(z, abs=1e-8)
    assert chart.bmi_at_centile(chart.centile(bmi, age, sex), age, sex) == approx(bmi)


@pytest.mark.parametrize("name", ["WHO", "CDC"])
def test_the_agencies_tails_rise_without_a_step_and_invert(name):
    chart, bmi = growth_reference(name), np.arange(11, 45, 0.01)
    z = chart.z(bmi, 10, "boy")
    assert 0 < np.diff(z).min() < np.diff(z).max() < 0.05
    assert chart.bmi(z, 10, "boy") == approx(bmi)


def test_arguments_broadcast_and_gaps_stay_gaps():
    z = growth_reference("cdc 2000").z([[16], [np.nan]], [1, 10, 10], ["boys", "F", None])
    assert np.isfinite(z).tolist() == [[False, True, False], [False] * 3]


@pytest.mark.parametrize("sex", ["boys", "girls"])
def test_iotf_cutoffs_are_the_adult_ones_at_18(sex):
    levels = ["severe_thinness", "thinness", "overweight", "obesity", "severe_obesity"]
    cutoffs = [growth_reference("IOTF").cutoff(level, 18, sex) for level in levels]
    assert cutoffs == approx([17, 18.5, 25, 30, 35])


def test_who_cutoffs_change_at_5():
    who, ages = growth_reference("WHO"), [4.9, 5]
    assert who.z(who.cutoff("overweight", ages, "F"), ages, "F") == approx([2, 1])
    assert who.z(who.cutoff("obesity", ages, "F"), ages, "F") == approx([3, 2])


def test_iotf_cutoffs_match_the_published_table(shared):
    table = pd.read_csv(shared / "growth/iotf2012_published_cutoffs.csv")
    for column in table.columns[2:]:
        label = column.removeprefix("bmi").replace("_", ".")
        cutoffs = growth_reference("IOTF").cutoff(label, table.age_years, table.sex)
        assert cutoffs == approx(table[column].to_numpy(), abs=0.01)


def test_a_misspelt_reference_gets_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean 'IOTF'"):
        growth_reference("IOFT")


@pytest.fixture
def normal_table():
    """With L = 1, BMI is normal: mean 16 at age 5 and 20 at 15, with an SD of a tenth of it."""
    rows = [(sex, months, 1, m, 0.1) for sex in "MF" for months, m in ((60, 16), (180, 20))]
    return pd.DataFrame(rows, columns=["sex", "age_months", "L", "M", "S"])


def test_own_table_scores_and_converts(normal_table, tmp_path):
    normal_table.assign(overweight_z=1, obesity_z=2).to_csv(path := tmp_path / "Home.csv")
    children = pd.DataFrame({"age": 10, "sex": "girl", "bmi": [18, 20.7, 22.5]})
    scored = zscore(children, reference=path)
    assert scored.z.tolist() == approx([0, 1.5, 2.5])
    assert scored.category.tolist() == ["normal", "overweight", "obesity"]

    rates = pd.DataFrame({"age": [10], "sex": "girls", "overweight": 15.8655, "obesity": 2.275})
    assert harmonize(rates, from_=path, to=path, estimate="+3").home_plus3[0] == approx(0.135, 1e-3)


def test_own_table_without_cutoffs_says_which_it_takes(normal_table):
    with pytest.warns(Notice, match="5th, 85th and 95th"):
        chart = growth_reference(normal_table)
    assert chart.cutoff("obesity", 10, "M") == approx(18 * (1 + 0.1644854))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"S": 10}, "row 1, column 'S'"),
        ({"age_months": 60}, "given twice"),
        ({"sex": ["M", "M", "F", "both"]}, "row 4.*not a sex"),
        ({"overweight_z": 2, "obesity_z": 1}, "out of order"),
    ],
)
def test_a_faulty_table_is_refused(normal_table, change, message):
    with pytest.raises(InputError, match=message):
        growth_reference(normal_table.assign(**change))
