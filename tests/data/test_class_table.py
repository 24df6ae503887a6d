import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import lognorm

from bmiflow import InputError
from bmiflow.data.class_table import read_classes
from bmiflow.data.classes import Group, Wave, regroup, shares_between
from bmiflow.data.rates import rates_for, read_rates
from bmiflow.data.tabulation import EDGES

LONG = "year,bmi_from,bmi_to,count\n2001,,18.5,20\n2001,18.5,25,480\n2001,25,30,300\n2001,30,,200\n"


@pytest.fixture
def read(tmp_path):
    def read(text, reader=read_classes):
        (tmp_path / "classes.csv").write_text(text, encoding="utf-8")
        return reader(tmp_path / "classes.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        LONG.replace(",,18.5", ",-inf,18.5").replace("30,,", "30,Inf,"),
        LONG.replace("480", "\uff14\uff18\uff10"),
        "year,under_18.5,bmi_18.5_24.9,25 29.9,30_plus\n2001,20,480,300,200\n",
        "Year,<18.5,18.5-24.9,25-29.9,30+\n2001,20,480,300,200\n",
        "Year;N;<18,5;18,5\u201324,9;25,0\u201329,9;≥30\n2000-2002;1000;2;48;30;20\n",
        "year,class,percent,n\n2001,30+,20,1000\n2001,under 18.5,2,1000\n"
        "2001,18.5 to <25,48,1000\n2001,Overweight (25-29.9),30,1000\n",
        "year,n,18.5-24.9,25-29.9,30+\n2001,1000,48,30,20\n",
    ],
)
def test_every_form_gives_the_same_survey(read, text):
    (wave,) = read(text)["all"].adults
    assert wave.year == 2001
    assert wave.edges.tolist() == [18.5, 25, 30]
    np.testing.assert_allclose(wave.counts, [20, 480, 300, 200])


def test_rounded_percentages_are_scaled_to_the_sample(read):
    (wave,) = read("year,n,<25,25-30,30+\n2001,300,33,33,33\n")["all"].adults
    np.testing.assert_allclose(wave.counts, 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("480", "480\u00b2"), "is not a number"),
        (LONG + "2001,28,35,5\n", "overlap"),
        (LONG.replace("480", "-480"), "row 3, column 'count': '-480' is negative"),
        (LONG.replace("2001,25,30,300\n", ""), "leaves out BMI from 25"),
        ("year,n,<25,25-30,30+\n2001,300,33,33,10\n", "add to 76"),
        ("year,<25,25-30,30+\n2001,50,30,20\n", "no column 'n'"),
        ("year,sex,bmi\n2001,f,22\n", "bmiflow tabulate"),
    ],
)
def test_faults_are_explained(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_few_classes_give_a_plausible_whole_distribution():
    truth = lognorm(0.18, scale=26)
    edges = np.array([18.5, 25, 30])
    wave = Wave(2000, edges, shares_between(truth.cdf(edges)))
    np.testing.assert_allclose(wave.share_below(edges), truth.cdf(edges))
    bmi = np.arange(15.0, 50)
    assert np.abs(wave.share_below(bmi) - truth.cdf(bmi)).max() < 0.03


@given(
    st.lists(st.floats(0.001, 1), min_size=14, max_size=14),
    st.sets(st.integers(32, 130), min_size=1, max_size=8),
)
def test_regrouping_keeps_everyone_and_the_shared_edges(weights, halves):
    shares, edges = np.array(weights) / sum(weights), np.array([15.0, *EDGES, 70])
    cuts = np.union1d(np.array(list(halves)) / 2, [30])
    regrouped = regroup(shares, edges, cuts)
    assert regrouped.min() >= -1e-12
    assert regrouped.sum() == pytest.approx(1)
    assert regrouped[: np.searchsorted(cuts, 30) + 1].sum() == pytest.approx(shares[:6].sum())


def test_rates_come_from_the_group_or_else_its_sex_and_stop_at_the_last_survey(read):
    rates = read(
        "year,group,sex,death_rate\n2000,north,f,0.01\n2000,,f,0.02\n2000,,m,0.04\n2020,,f,0.03\n",
        read_rates,
    )
    waves = (Wave(2010, np.array([30.0]), np.ones(2)),)
    found = [
        rates_for(rates, Group(name, sex, waves))["death_rate"][0].to_dict()
        for name, sex in [("North", "female"), ("south", "female"), ("all", None)]
    ]
    assert found == [{2000: 0.01}, {2000: 0.02}, {2000: 0.03}]


def test_rates_per_thousand_are_refused(read):
    with pytest.raises(InputError, match=r"0.006 for 6 in 1,000"):
        read("year,death_rate\n2000,6.1\n", read_rates)
