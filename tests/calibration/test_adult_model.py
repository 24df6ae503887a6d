import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmiflow
from bmiflow.mdl import ADULT_MODEL
from bmiflow.models.adults.classes import class_edges, split_classes

COEFFICIENTS = [f"B{i}" for i in range(1, 9)]
NO_GAP = dict.fromkeys(COEFFICIENTS, 0.0)
NOBODY = pd.Series([0.0], [2000])
CLOSED = {f"{flow} rate table": NOBODY for flow in ("entry", "leaving", "death")}


@pytest.fixture(scope="module")
def model():
    return bmiflow.load(ADULT_MODEL, engine="compiled")


@pytest.fixture(scope="module")
def paper(shared):
    return lambda name: pd.read_csv(shared / "adults" / "paper" / f"{name}.csv")


def test_every_variable_is_documented(model):
    for variable in model.variables:
        assert variable.units, variable.name
        assert variable.comment, variable.name
        if variable.kind == "constant":
            assert variable.limits[0] is not None, variable.name


def test_corrected_table_1_gives_figure_2(model, paper):
    table, figure = paper("paper_table1"), paper("paper_figure2")
    for (race, sex), cells in figure.groupby(["race", "sex"]):
        params = (
            table[(table.race == race) & (table.sex == sex)].set_index("param").corrected.to_dict()
        )
        years = cells.model_year.unique()
        simulate = model.simulator(["gap multiplier"], years, {**params, "INITIAL TIME": years[0]})
        multiplier = simulate({})["gap multiplier"][0]
        classes = np.searchsorted(model.value("BMI"), cells.bmi_rep)
        gap = multiplier[np.searchsorted(years, cells.model_year), classes] * cells.ee_kcal
        assert np.abs(gap - cells.gap_kcal).max() < 0.6


def test_expenditure_is_within_5_percent_of_the_papers_curves(model, paper):
    run = bmiflow.calibrate(through=2010, starts=1)
    for row in paper("implied_expenditure").itertuples():
        race = row.race.removeprefix("nh_").replace("_", "-")
        params = run.params(f"{race}-{'women' if row.sex == 'female' else 'men'}")
        fine = split_classes(model, 4)
        found = fine.simulator(["BMI", "expenditure"], [params["INITIAL TIME"]], params)({})
        bmi = np.arange(18, 44)
        ours = np.interp(bmi, found["BMI"][0, 0], found["expenditure"][0, 0])
        theirs = row.ee0 + row.ee1 * (bmi - 30) + row.ee2 * (bmi - 30) ** 2
        np.testing.assert_allclose(ours, theirs, rtol=0.05)


@given(st.lists(st.floats(-0.5, 0.5), min_size=8, max_size=8), st.floats(-3, 10), st.booleans())
def test_people_are_conserved_and_no_stock_turns_negative(model, values, power, smooth):
    params = dict(zip(COEFFICIENTS, values, strict=True)) | {"B7": power, "smooth flows": smooth}
    flows = ["Population", "entering", "leaving", "dying"]
    found = model.simulator(flows, np.arange(1972.5, 2022, 0.125), params)({})
    people, entering, leaving, dying = (found[name][0] for name in flows)
    assert people.min() >= 0
    change = 0.125 * (entering - leaving - dying).sum(axis=1)
    np.testing.assert_allclose(np.diff(people.sum(axis=1)), change[:-1], atol=1e-7)


def test_deaths_add_up_to_the_life_tables_rate(model):
    params = {**CLOSED, "death rate table": pd.Series([0.01], [2000])}
    total = model.run(params, ["total population"], [1972.5, 2012.5])["total population"]
    assert total.iloc[1] / total.iloc[0] == pytest.approx((1 - 0.01 / 8) ** 320)


def test_a_lasting_change_of_intake_settles_at_halls_22_kcal_a_kilogram(model):
    params = {**NO_GAP, **CLOSED, "intake change": -100, "change start": 1975}
    bmi = model.run(params, ["mean BMI"], [1975, 2000, 2020])["mean BMI"].to_numpy()
    lost = (bmi[0] - bmi[1:]) * model.value("height") ** 2
    np.testing.assert_allclose(lost, 100 / 22, rtol=0.1)
    assert lost[1] == pytest.approx(lost[0], abs=0.05)


def test_the_future_keeps_the_mean_gap_of_the_last_twenty_years(model):
    params = {**NO_GAP, "B2": 0.01, "last survey year": 2008.5}
    gap = model.run(params, ["energy gap[c5]"], [1998.5 - 1 / 16, 2010, 2022]).iloc[:, 0]
    np.testing.assert_allclose(gap, gap.iloc[0])


def test_splitting_keeps_the_edges_and_the_first_survey(model):
    fine = split_classes(model, 3)
    np.testing.assert_allclose(class_edges(fine)[::3], class_edges(model))
    shares = [m.value("initial share") for m in (model, fine)]
    np.testing.assert_allclose(shares[1].reshape(-1, 3).sum(axis=1), shares[0])


def test_the_saved_values_are_the_fit_to_all_women(model):
    fit = bmiflow.calibrate(groups="all-women").summary
    saved = model.run(return_columns=["obesity"], return_timestamps=fit.year).obesity
    np.testing.assert_allclose(saved, fit.obesity_fitted, atol=0.15)


@pytest.mark.filterwarnings("ignore::UserWarning:pysd")
@pytest.mark.parametrize("smooth", [0, 1])
def test_plain_pysd_gives_the_same_numbers(model, tmp_path, smooth):
    import pysd

    copy = tmp_path / "adult_bmi.mdl"
    copy.write_bytes(ADULT_MODEL.read_bytes())
    params = {
        "smooth flows": smooth,
        "intake change": -50,
        "change start": 1973,
        "last survey year": 1973.5,
    }
    columns = ["Population", "mean BMI", "obesity", "mean energy gap", "maintenance gap"]
    theirs = pysd.read_vensim(copy).run(params, columns, final_time=1974.5)
    ours = model.run(params, columns, final_time=1974.5)
    np.testing.assert_allclose(ours[theirs.columns], theirs, rtol=1e-9, atol=1e-9)
