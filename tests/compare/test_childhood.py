from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bmiflow
from bmiflow.data.class_table import read_classes
from bmiflow.data.classes import shares_between
from bmiflow.experiments.scenarios.childhood import screened, thresholds_of
from bmiflow.experiments.scenarios.settings import Scenario, Screening
from bmiflow.experiments.screening.policies import share_below_at_18
from bmiflow.models.screening.presets import load_cohorts
from bmiflow.models.screening.thresholds import at_centile

CUTS = np.array([18.0, 20, 23, 25, 28, 30, 33, 35, 38, 40, 46])
RATES = pd.DataFrame(
    {"year": 2000, "age": 14, "sex": ["boys", "girls"], "overweight": 25, "obesity": 8}
)
ADULTS = pd.DataFrame(
    {
        "year": [1995, 2005, 2015],
        "n": 2000,
        "<25": [55, 48, 42],
        "25-30": [33, 35, 36],
        "30+": [12, 17, 22],
    }
)
cohorts = cache(load_cohorts)


def girls_entering(timing):
    """If the entrants are the child model's own girls: their shares below `CUTS`, by year."""
    unscreened = shares_between(share_below_at_18(cohorts(), "none", CUTS)[1])
    effect = screened(Scenario(**timing), cohorts(), at_centile(95), CUTS)
    table = effect.entrants(pd.DataFrame([unscreened], [1990.0]), "female").cumsum(axis="columns")
    return lambda year: np.array([np.interp(year, table.index, table[c]) for c in table])[:-1]


def at_18(*ages):
    return share_below_at_18(cohorts(), at_centile(95, ages) if ages else "none", CUTS)[1]


def test_each_cohort_is_screened_at_the_ages_that_it_reaches_in_time():
    entering = girls_entering({"from": 2025, "until": 2045})
    expected = {
        2028.9: at_18(),
        2029: at_18(16),
        2031.5: at_18(14, 16),
        2040: at_18(6, 8, 10, 12, 14, 16),
        2054: at_18(6, 8, 10),
        2059: at_18(),
    }
    for year, below in expected.items():
        assert entering(year) == approx(below, abs=0.002)


def test_while_screening_phases_in_a_cohort_is_a_mixture():
    """Those who enter in 2032 were 14 when a quarter were reached, and 16 when three were."""
    expected = 0.25 * at_18(14, 16) + 0.5 * at_18(16) + 0.25 * at_18()
    assert girls_entering({"from": 2025, "phase_in_years": 4})(2032) == approx(expected, abs=0.002)


def test_screening_reaches_adults_after_four_years(compared):
    rows = compared(young={"from": 2005, "screening": "uspstf"})["young"].difference
    assert rows.loc[:2009].abs().max() < 1e-6
    assert (np.diff(rows.loc[2009:]) < 0).all()


def test_ways_to_name_a_policy(tmp_path):
    (tmp_path / "t.csv").write_text("age,centile\n12,85\n")

    def named(**keys):
        return thresholds_of(Screening(**keys), cohorts(), tmp_path.joinpath)

    assert named(thresholds="t.csv") == approx(named(centile=85, ages=[12]))
    assert named(policy="USPSTF") == approx(named(centile=95))
    treated = cohorts().outcomes(named(budget=0.05, ages=[14, 16])).treated
    assert treated.mean(axis=1) == approx([0.05, 0.05], rel=1e-4)
    assert not treated[:, :-2].any()
    with pytest.raises(bmiflow.InputError, match="Did you mean 'optimal'"):
        named(policy="optmal")
    with pytest.raises(bmiflow.InputError, match="'budget' does not go with"):
        named(policy="uspstf", budget=0.1)


def test_children_keep_their_place_on_the_centiles():
    """IOTF's obesity ends at BMI 30 at 18, and that centile of CDC's goes on to 20."""
    cdc = bmiflow.growth_reference("CDC")
    for sex, group in read_classes(bmiflow.child_entrants(RATES, from_="IOTF")).items():
        (wave,) = group.entrants
        bmi = cdc.bmi(cdc.z([25, 30], 18, sex, plain=True), 20, sex, plain=True)
        assert wave.year == 2006
        assert 100 - 100 * wave.share_below(bmi) == approx([25, 8], abs=0.1)


@pytest.mark.parametrize("reference", ["WHO", "CDC"])
def test_the_same_children_under_another_reference_give_the_same_entrants(reference):
    converted = bmiflow.harmonize(RATES, from_="IOTF", to=reference)
    rates = RATES.assign(**{r: converted[f"{r}_{reference.lower()}"] for r in RATES.columns[-2:]})
    found, expected = (
        bmiflow.child_entrants(table, from_=name)["count"]
        for table, name in ((rates, reference), (RATES, "IOTF"))
    )
    assert found.to_numpy() == approx(expected, abs=0.05)


def test_a_country_without_entrants_is_calibrated_on_its_children(command, tmp_path):
    RATES.to_csv(children := tmp_path / "children.csv", index=False)
    ADULTS.assign(death_rate=0.004).to_csv(adults := tmp_path / "adults.csv", index=False)
    out = tmp_path / "classes.csv"
    assert not command(
        "entrants", children, "--from", "IOTF", "--adults", adults, "--out", out
    ).exit_code
    fit = bmiflow.calibrate(data=out, starts=1)
    assert fit.summary.obesity_observed.tolist() == approx([12, 17, 22])
    assert fit.params("all")["death rate table"].tolist() == [0.004] * 3
    sexes = [
        g.entrants[0].shares
        for g in read_classes(bmiflow.child_entrants(RATES, from_="IOTF")).values()
    ]
    assert fit.params("all")["entrant share table"].loc[2006].to_numpy() == approx(
        np.mean(sexes, axis=0), abs=1e-6
    )


def test_children_set_a_scenarios_entrants(compared, directly, women, tmp_path):
    RATES.to_csv(file := tmp_path / "children.csv", index=False)
    rows = compared(lean={"from": 2003, "children": {"file": file, "reference": "WHO"}})["lean"]
    table = women.outlooks[0].future.params["entrant share table"].copy()
    table.loc[2003] = table.iloc[-1]
    table.loc[2006] = (
        read_classes(bmiflow.child_entrants(RATES, from_="WHO"))["girls"].entrants[0].shares
    )
    assert rows.obesity.to_numpy() == approx(directly({"entrant share table": table}), abs=1e-4)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (RATES.drop(columns="year"), "year"),
        (RATES.assign(sex="girls"), "repeats an earlier row"),
        (RATES.assign(obesity=0), "no row that can be used: obesity is zero"),
        (RATES[:1], "no groups of girls"),
    ],
)
def test_faults_in_the_childrens_table(table, message):
    with pytest.raises(bmiflow.InputError, match=message):
        bmiflow.child_entrants(table, from_="WHO", adults=ADULTS)
