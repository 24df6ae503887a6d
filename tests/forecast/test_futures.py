from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from forecast.countries import surveys
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import lognorm

from bmiflow.calibration.study import read_study
from bmiflow.data.classes import Group, Wave
from bmiflow.experiments.backtest import backtest_group, cutoffs
from bmiflow.experiments.evidence import best_rule, spread_quantiles
from bmiflow.experiments.futures import future_of
from bmiflow.experiments.outlook import outlook, stored_fit
from bmiflow.experiments.rules import SHIFT
from bmiflow.models.model import load_text

YEARS = np.array([2005.0, 2010, 2030])


@pytest.fixture(scope="module")
def future(rising):
    return outlook(rising, "rising", rule="model", draws=2000).future


def test_with_a_known_future_gap_the_draws_have_the_fits_interval(rising, future):
    still = replace(future, shifts=0 * future.shifts)
    draws = still.simulate(["obesity"], YEARS)["obesity"].draws
    last = rising.summary.iloc[-1]
    margin = (last.obesity_fitted_upper - last.obesity_fitted_lower) / 2
    assert 1.96 * draws[:, 0].std() == pytest.approx(margin, rel=0.05)
    every_error = future_of(*stored_fit(rising, "rising"), "model").fit_errors(["obesity"], YEARS)[
        1
    ]
    expected = np.linalg.norm(every_error["obesity"], axis=0)
    np.testing.assert_allclose(draws.std(axis=0), expected, rtol=0.05)


@pytest.mark.parametrize("output", ["obesity", "maintenance gap"])
def test_resumed_draws_equal_whole_runs_even_where_the_model_remembers_its_start(future, output):
    found = future.shifted([output], YEARS, future.shifts[:200])[output]
    table = future.params[SHIFT] + future.shifts[199]
    whole = future.model.run(future.params | {SHIFT: table}, [output], YEARS)
    np.testing.assert_allclose(found[199], whole[output], rtol=1e-9)


def test_a_scenario_shares_the_draws(future):
    few = replace(future, shifts=future.shifts[:100], weights=future.weights[:100])
    base = few.simulate(["obesity"], YEARS)["obesity"]
    policy = few.changed({"Intake_Change": -20, "change start": 2015})
    difference = policy.simulate(["obesity"], YEARS)["obesity"] - base
    np.testing.assert_allclose(difference.draws[:, :2], 0, atol=1e-6)
    assert difference.interval[1, -1] < 0
    assert difference.draws[:, -1].std() < base.draws[:, -1].std() / 5
    entrants = few.params["entrant share table"]
    longer = pd.concat([entrants, entrants.tail(1).set_axis([2040.0])])
    copy = load_text(few.model.text, "copy.mdl")
    same = few.changed({"entrant share table": longer}, copy).simulate(["obesity"], YEARS)
    np.testing.assert_allclose(same["obesity"].draws, base.draws, atol=1e-5)


def test_each_rule_does_what_it_says(rising):
    delta, group = stored_fit(rising, "rising")
    past = rising.model.run(rising.params("rising"), ["fitted gap"], np.arange(1985, 2005.1, 1 / 8))
    for rule, years in {"model": 20, "recent": 10, "last": 1 / 8}.items():
        gap = future_of(delta, group, rule, errors=False).central(["energy gap"], YEARS)
        expected = past.loc[2005 - years : 2004.9].mean()
        np.testing.assert_allclose(gap["energy gap"][-1], expected, atol=1e-6)
    level, recent = (
        future_of(delta, group, rule, errors=False).central(["obesity"], [2015, 2030])["obesity"]
        for rule in ("level-off", "recent")
    )
    assert np.ptp(level) < np.ptp(recent) / 5


def test_a_cutoffs_forecasts_know_nothing_later():
    data = surveys("rising", [1990, 1995, 2000, 2005])
    other = pd.concat([data[data.year <= 2000], surveys("flat", [2005]).assign(group="rising")])
    studies = (read_study(data=d, starts=1) for d in (data, other))
    ours, theirs = (backtest_group(study, study.surveys["rising"])[1] for study in studies)
    assert ours.forecast.equals(theirs.forecast) and not ours.observed.equals(theirs.observed)


@given(st.sets(st.integers(1950, 2030), min_size=2, max_size=40))
def test_a_cutoff_has_a_fit_before_it_and_a_survey_after(years):
    years = sorted(years)
    found = cutoffs(Group("g", None, tuple(Wave(y, np.ones(1), np.ones(2)) for y in years)))
    assert len(found) == len(set(found)) <= 6 and set(found) <= set(years[1:-1])
    assert found[-1:] == years[1:-1][-1:]


def test_noise_does_not_choose_the_rule():
    scores = pd.DataFrame(
        {"cutoff": 2000, "method": ["model", "recent", "last"], "forecast": [22, 21.4, 20]}
    ).assign(observed=20)
    assert best_rule(scores.assign(sampling_error=2.0)) == "model"
    assert best_rule(scores.assign(sampling_error=0.5)) == "recent"


def test_the_spread_is_the_priors_until_errors_say_otherwise():
    levels = np.array([0.1, 0.5, 0.9])
    scores = pd.DataFrame({"year": range(2000), "forecast": [9.0, -9.0] * 1000}).assign(
        chosen=True, observed=0.0, sampling_error=3.0, fit_error=0.0, gap_error=1.0
    )
    expected = lognorm.ppf(levels, 0.5, scale=4)
    np.testing.assert_allclose(spread_quantiles(scores[:0], levels), expected, rtol=0.01)
    np.testing.assert_allclose(spread_quantiles(scores, levels), np.sqrt(81 - 9), rtol=0.04)
