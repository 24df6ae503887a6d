"""The method's numbers, against the paper, its authors' R package (sitar) and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import ndtr, ndtri

from bmiflow import InputError, growth_reference, harmonize
from bmiflow.models.growth.conversion import mean_z, share_below

pytestmark = pytest.mark.filterwarnings("ignore::bmiflow.Notice")
NAMES = ["WHO", "IOTF", "CDC"]
PAIR = ["overweight", "obesity"]


def group(overweight, obesity, **cells):
    rates = {"overweight": np.atleast_1d(overweight), "obesity": obesity}
    return pd.DataFrame({"age": 6.5, "sex": "boys"} | rates | cells)


def converted(table, to, **options):
    return harmonize(table, to=to, **options)[[f"{level}_{to.lower()}" for level in PAIR]].values


@pytest.mark.parametrize(
    ("own", "other", "level", "bmi", "other_z", "mean"),
    [
        ("WHO", "IOTF", "overweight", 16.9, 0.92, 0.96),
        ("IOTF", "WHO", "overweight", 17.7, 1.45, 1.38),
        ("WHO", "IOTF", "obesity", 18.7, 1.77, 1.89),
        ("IOTF", "WHO", "obesity", 20.1, 2.63, 2.46),
    ],
)
def test_table_2_cutoffs(own, other, level, bmi, other_z, mean):
    own, other = growth_reference(own), growth_reference(other)
    cutoff = own.cutoff(level, 6.5, "boys")
    curves = [chart.at(np.array([6.5]), np.array([True])) for chart in (own, other)]
    assert round(cutoff, 1) == bmi
    assert round(other.z(cutoff, 6.5, "boys"), 2) == other_z
    assert round(mean_z(own.line(level), *curves).item(), 2) == mean


@pytest.mark.parametrize(
    ("source", "to", "rates", "predicted", "slope"),
    [
        ("WHO", "IOTF", (27.7, 9.7), (18.1, 4.1), 0.76),
        ("IOTF", "WHO", (17.8, 4.7), (26.4, 10.1), 0.70),
    ],
)
def test_table_2_predictions(source, to, rates, predicted, slope):
    """The paper prints its inputs to 0.1, so its results can be matched no closer."""
    assert converted(group(*rates), to, from_=source)[0] == approx(predicted, abs=0.1)
    assert harmonize(group(*rates), from_=source, to=to).slope[0] == approx(slope, abs=0.005)


@pytest.mark.parametrize("to", NAMES)
@pytest.mark.parametrize(("round_age", "prefix"), [(True, "expected"), (False, "exact_age")])
def test_conversions_match_sitar(shared, to, round_age, prefix):
    table = pd.read_csv(shared / "growth/oracle_conversions.csv").query("to == @to")
    expected, older = table[[f"{prefix}_{level}" for level in PAIR]].values, table.age > 5
    assert converted(table[older], to, round_age=round_age) == approx(expected[older], abs=0.02)
    everyone = converted(table, to, round_age=round_age, same_who_cutoffs=True)
    assert everyone == approx(expected, abs=0.02)


def test_other_cutoffs_match_sitar(shared):
    table = pd.read_csv(shared / "growth/oracle_other_cutoffs.csv")
    for labels, rows in table.groupby(["from_1", "from_2", "to_1", "to_2"]):
        names, cutoffs = zip(*map(str.split, labels), strict=True)
        rates = {"prevalence_1": cutoffs[0], "prevalence_2": cutoffs[1]}
        result = harmonize(rows, from_=names[0], to=names[2], rates=rates, estimate=cutoffs[2:])
        ours = result.iloc[:, table.shape[1] :].iloc[:, :2].values
        assert ours == approx(rows[["expected_1", "expected_2"]].values, abs=0.02)


def test_one_rate_matches_sitar(shared):
    table = pd.read_csv(shared / "growth/oracle_single_rate.csv")
    for labels, rows in table.groupby(["from_cutoff", "to_cutoff"]):
        (source, known), (to, wanted) = map(str.split, labels)
        options = {"rates": {"prevalence": known}, "estimate": [wanted], "one_rate": True}
        result = harmonize(rows, from_=source, to=to, **options)
        assert result.iloc[:, table.shape[1]].values == approx(rows.expected.values, abs=0.02)


def test_residual_sd_on_the_ukrainian_data(shared):
    table = pd.read_csv(shared / "growth/oracle_deren2020.csv")
    residuals = [
        rows[["observed_overweight", "observed_obesity"]].values - converted(rows, to)
        for to, rows in table.groupby("to")
    ]
    assert np.std(residuals, ddof=1) <= 0.8


def test_who_under_5_uses_plus_2_and_plus_3():
    table = group(9.7, 3.2, age=2)
    result = harmonize(table, from_="WHO", to="IOTF")
    assert [result.overweight_iotf[0], result.obesity_iotf[0]] == approx([13.1227, 4.8092], 1e-4)
    assert "not validated under age 5" in result.note[0]
    same = converted(group(16.6, 1.7, age=2), "IOTF", from_="WHO", same_who_cutoffs=True)
    assert same[0] == approx([4.0080, 0.2001], abs=1e-4)  # both from sitar


def test_one_rate_moves_z_by_the_gap_between_cutoffs():
    result = converted(group(27.7, 9.7), "IOTF", from_="WHO", one_rate=True)
    assert -ndtri(result[0] / 100) == approx([0.59 + 0.42, 1.30 + 0.57], abs=0.01)  # Table 2


@given(st.floats(-0.5, 1), st.floats(0.8, 1.6))
def test_a_third_cutoff_is_exact_when_z_is_normal(mean, sd):
    above = 100 * ndtr((mean - np.array([1, 2, 3])) / sd)
    result = harmonize(group(*above[:2]), from_="WHO", to="WHO", estimate="severe_obesity")
    assert result.severe_obesity_who[0] == approx(above[2], abs=1e-4)


def test_two_grades_of_thinness_give_a_third():
    below = 100 * ndtr((np.array([-2, -3, -1]) + 0.4) / 1.2)
    table = pd.DataFrame(
        {"age": [9], "sex": "F", "thinness": below[0], "severe_thinness": below[1]}
    )
    assert harmonize(table, from_="WHO", to="WHO", estimate="-1").who_minus1[0] == approx(
        below[2], abs=1e-4
    )


@given(st.permutations(NAMES), st.floats(5, 18), st.floats(10, 60), st.floats(0.15, 0.6))
def test_converting_back_returns_the_rates(names, age, overweight, share):
    rates = (overweight, overweight * share)
    there = converted(group(*rates, age=age), names[1], from_=names[0])[0]
    back = converted(group(*there, age=age), names[0], from_=names[1])[0]
    assert 0 < there[1] < there[0] < 100
    assert back == approx(rates, abs=0.02)


def test_without_n_the_interval_is_table_3s_error():
    row = harmonize(group(27.7, 9.7), from_="WHO", to="IOTF").iloc[0]
    for level, sd in (("overweight", 0.03), ("obesity", 0.08)):
        lower, upper = ndtri(
            row[[f"{level}_iotf_lower", f"{level}_iotf_upper"]].astype(float) / 100
        )
        assert upper - lower == approx(2 * 1.96 * sd, abs=1e-3)


def test_the_sampling_error_matches_simulated_surveys():
    n = 1500
    counts = np.random.default_rng(0).multinomial(n, [0.097, 0.18, 0.723], 20_000).cumsum(axis=1)
    surveys = converted(group(100 * counts[:, 1] / n, 100 * counts[:, 0] / n), "IOTF", from_="WHO")
    expected = np.hypot(ndtri(surveys / 100).std(axis=0), [0.03, 0.08])
    result = harmonize(group(27.7, 9.7, n=n), from_="WHO", to="IOTF")
    lower, upper = (ndtri(result.filter(like=end).values[0] / 100) for end in ("lower", "upper"))
    assert (upper - lower) / (2 * 1.96) == approx(expected, rel=0.02)


@pytest.mark.parametrize("name", NAMES)
def test_share_below_is_a_distribution_through_the_given_rates(name):
    facts = {"overweight": 30, "obesity": 12, "age_years": 9, "sex": "girls", "reference": name}
    cutoffs = [growth_reference(name).cutoff(level, 9, "girls") for level in PAIR]
    assert share_below([0, *cutoffs, np.inf], **facts) == approx([0, 0.7, 0.88, 1])
    assert (np.diff(share_below(np.arange(11, 60), **facts)) > 0).all()
    with pytest.raises(InputError, match="do not fix a line"):
        share_below(20, **facts | {"obesity": 30})
