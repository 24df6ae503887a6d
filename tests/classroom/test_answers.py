"""What each page is told, against the library's own functions and independent sums."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln

import bmiflow
from bmiflow.data.class_table import US_CLASSES, us_groups
from bmiflow.mdl import ADULT_MODEL


def test_it_opens_on_the_saved_fit_with_nhanes_and_the_files_ranges(classroom):
    setup = classroom.ask("model")
    sliders = {slider["name"]: slider for slider in setup["sliders"]}
    change = sliders["intake change"]
    limits = bmiflow.load(ADULT_MODEL).variable("intake change").limits
    assert (change["least"], change["most"], change["step"]) == limits
    assert not {"TIME STEP", "one year"} & set(sliders)
    assert setup["adults"]["surveyed"] == "All women"
    rows = pd.read_csv(US_CLASSES).query("group == 'all-women' and stage == 'adults'")
    published = rows[rows.bmi_from >= 30].groupby("year").percent.sum()
    drawn = [survey["obesity"] for survey in setup["adults"]["surveys"]]
    np.testing.assert_allclose(drawn, published, atol=0.01)


def test_a_run_and_its_csv_are_the_models(classroom):
    values = {"intake change": -100, "change start": 1990}
    expected = bmiflow.load(ADULT_MODEL).run(values | {"FINAL TIME": 2050})["obesity"]
    run = classroom.ask("run", values=values)
    np.testing.assert_allclose(run["adults"]["obesity"], expected, atol=1e-3)
    table = pd.read_csv(io.StringIO(classroom.get("table", values=values)[1]), index_col="time")
    pd.testing.assert_series_equal(table["obesity"], expected)
    assert (table["intake change"] == -100).all()


def test_the_pictures_flows_account_for_the_change_in_its_stocks(classroom):
    run = classroom.ask("run")
    stocks, moving, entering, leaving = (
        np.array(run["adults"][name]) for name in ("stocks", "moving", "entering", "leaving")
    )
    np.testing.assert_allclose(stocks.sum(axis=1), 1000, atol=0.05)
    growth = (entering - leaving).sum(axis=1, keepdims=True) / 1000
    rate = entering - leaving - np.diff(moving, prepend=0, append=0) - growth * stocks
    added = np.trapezoid(rate, run["times"], axis=0)
    np.testing.assert_allclose(added, stocks[-1] - stocks[0], atol=2)


def test_the_score_is_the_multinomial_log_likelihood(classroom):
    frame = classroom.ask("score", free="level", values={"B1": 0.004})
    waves = us_groups()["all-women"].adults[1:]
    expected = sum(
        gammaln(w.n + 1) - gammaln(w.counts + 1).sum() + w.counts @ np.log(np.array(percent) / 100)
        for w, percent in zip(waves, frame["percent"], strict=True)
    )
    assert frame["score"] == pytest.approx(expected)


def test_the_optimiser_climbs_to_what_calibrate_finds(classroom):
    run = bmiflow.calibrate(groups="black-men")
    scores = [frame["score"] for frame in classroom.ask("optimise", group="black-men")]
    assert len(scores) > 3
    assert (np.diff(scores) > -1e-6).all()
    assert scores[-1] == pytest.approx(run.fits["black-men"].log_likelihood, abs=0.01)
    shown = classroom.ask("run", group="black-men")
    fitted = np.interp(run.summary.year, shown["times"], shown["adults"]["obesity"])
    np.testing.assert_allclose(fitted, run.summary.obesity_fitted, atol=0.01)
    ahead = bmiflow.forecast(run, to=2050, rule="model", draws=2, workers=1)
    assert shown["adults"]["obesity"][-1] == pytest.approx(ahead.obesity.iloc[-1], abs=0.01)


def test_the_agents_are_mesas_whoever_else_has_stepped(classroom):
    classroom.ask("step", agents=100, seed=7, steps=6)
    moment = classroom.ask("step", agents=100, seed=7, steps=3, parts=2)
    people = bmiflow.AdultPopulation(agents=100, rng=7)
    for year in moment["years"][:4]:
        people.run_to(year)
    np.testing.assert_allclose(moment["agents"]["bmi"], people.bmi, atol=0.006)
    assert moment["agents"]["obesity"][-1] == people.obesity
    assert len(moment["flows"]["percent"]) == len(moment["agents"]["percent"]) == 28


def test_the_optimum_beats_uspstf_and_a_student_at_the_same_cost(classroom):
    first = classroom.ask("budget")
    assert first["yours"]["prevented"] == [0, 0]
    copied = classroom.ask("budget", referrals=first["uspstf"]["referrals"])
    assert copied["yours"]["benefit"] == pytest.approx(first["uspstf"]["benefit"], rel=1e-4)
    assert sum(first["optimal"]["referrals"]) == pytest.approx(first["budget"], rel=1e-4)
    even = classroom.ask("budget", referrals=[first["budget"] / 8] * 8)["yours"]
    assert first["optimal"]["benefit"] > max(even["benefit"], first["uspstf"]["benefit"])
    assert "over the budget" in classroom.get("budget", referrals=[50] * 8)[1]


@pytest.mark.parametrize(("sex", "age"), [("boys", 10), ("girls", 4), ("girls", 18)])
def test_the_three_rates_are_those_of_child_prevalence(classroom, sex, age):
    shown = classroom.ask("references", sex=sex, age=age)
    children = pd.DataFrame({"sex": sex, "age": age, "bmi": shown["bmi"]})
    counted = bmiflow.child_prevalence(children, keep_implausible=True)
    rates = {each["name"]: each["percent"]["obesity"] for each in shown["references"]}
    assert rates == pytest.approx(dict(zip(counted.reference, counted.obesity, strict=True)))
    assert len(set(rates.values())) > 1


def test_thirty_students_at_once_each_get_their_own_run(teacher):
    def final_weight(extra):
        run = teacher.ask("run", values={"extra intake": extra}, charts=["weight"])
        return run["charts"]["weight"]["values"][0][-1]

    extras = range(-150, 150, 10)
    with ThreadPoolExecutor(30) as pool:
        assert list(pool.map(final_weight, extras)) == pytest.approx([66 + e / 22 for e in extras])
