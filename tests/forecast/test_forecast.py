import shutil

import numpy as np
import pandas as pd
import pytest
from forecast.countries import obesity, surveys

import bmiflow
from bmiflow import InputError, Notice
from bmiflow.data.class_table import US_CLASSES
from bmiflow.data.rates import us_rates
from bmiflow.data.workers import Workers
from bmiflow.experiments.forecast import forecast_run
from bmiflow.mdl import ADULT_MODEL

QUICK = {"draws": 200, "workers": 1}


def forecast_of(data, to=2025, **options):
    return bmiflow.forecast(bmiflow.calibrate(data=data, starts=1, **options), to=to, **QUICK)


def covers(table, shape):
    truth = obesity(shape, table.year)
    return ((table.lower < truth) & (truth < table.upper)).all()


@pytest.fixture(scope="module")
def found(rising):
    return forecast_run(rising, Workers(1), 2020, draws=200)


def test_a_steady_rise_is_followed(found):
    table = found.table
    assert table.year.tolist() == list(range(2005, 2021))
    np.testing.assert_allclose(table.obesity, obesity("rising", table.year), atol=2.5)
    assert covers(table, "rising")
    widths = (table.upper - table.lower).to_numpy()
    assert widths[0] > 1 and widths[-1] > 2 * widths[0]


def test_surveys_left_out_are_scored_beside_the_baselines(found):
    data = surveys("rising", range(1985, 2021, 5))
    seen = 100 * data[data.bmi_from >= 30].groupby("year")["count"].sum() / 5000
    past, later = seen.loc[:2005], seen.loc[2010:]
    scores = found.scores[found.scores.held_out].set_index("method")
    line = np.polyval(np.polyfit(past.index, past, 1), later.index)
    np.testing.assert_allclose(scores.forecast["straight line"], line)
    np.testing.assert_allclose(scores.forecast["no change"], past[2005])
    own = scores[scores.chosen]
    np.testing.assert_allclose(own.observed, later)
    np.testing.assert_allclose(own.sampling_error, np.sqrt(later * (100 - later) / 5000), rtol=1e-3)
    np.testing.assert_allclose(own.forecast, found.table.set_index("year").obesity[later.index])


def test_a_country_that_levels_off_is_not_sent_higher():
    table = forecast_of(surveys("level", range(1980, 2013, 4), n=8000))
    assert set(table.rule) == {"level-off"}
    assert np.ptp(table.obesity - obesity("level", table.year)) < 0.5
    assert covers(table.tail(10), "level")  # the last survey came out 2.3 standard errors low


def test_levelling_off_cancels_no_policy_and_no_scenario():
    data = surveys("level", range(1980, 2013, 4), n=8000)
    run, diet = (
        bmiflow.calibrate(data=data, starts=1),
        {"intake change": -100, "change start": 2015},
    )
    scenarios = {
        "diet": {"from": 2015, "intake_change_kcal": -100},
        "same": {"from": 2015, "set": {"future gap shift": 0}},
        "lower": {"from": 2015, "set": {"future gap shift": -2}},
    }
    table = bmiflow.compare(run, scenarios, to=2025, **QUICK)
    last = table[table.year == 2025].set_index("scenario")
    assert set(last.rule) == {"level-off"}
    assert last.difference["lower"] < -1 and last.difference["same"] == pytest.approx(0, abs=1e-9)
    held = forecast_of(data, constants=diet)
    assert held.obesity.iloc[-1] == pytest.approx(last.obesity["diet"], abs=0.01)


def test_a_future_of_ones_own_is_not_scored_on_the_past(rising):
    shift = {"future gap shift": pd.Series([-10.0, -10.0], [0, 100])}
    own = bmiflow.calibrate(data=rising.study.data, through=2005, starts=1, constants=shift)
    tables = [bmiflow.forecast(run, to=2015, rule="model", **QUICK) for run in (own, rising)]
    lower, usual = (table.iloc[-1] for table in tables)
    assert lower.obesity < usual.obesity - 3 and lower.upper < usual.upper - 3
    assert lower.upper - lower.lower < usual.upper - usual.lower


def test_two_surveys_with_no_edge_at_30_give_an_untested_forecast():
    data = surveys("rising", [2000, 2010], edges=[18.5, 23, 27.5])
    with pytest.warns(Notice, match="too few surveys for a back-test"):
        assert covers(forecast_of(data), "rising")


def test_nothing_after_the_cutoff_leaks_in():
    data = pd.read_csv(US_CLASSES).query("group == 'white-men'")
    rates = us_rates().query("group == 'white-men'")
    other, late = data.copy(), data.year > 2002
    other.loc[late, "percent"] = data.percent[late].to_numpy()[::-1]
    other.loc[late, ["n", "height_m"]] = 50, 1.5
    other_rates = rates.copy()
    other_rates.loc[rates.year > 2002, ["entry_rate", "leaving_rate", "death_rate"]] *= 3
    assert set(other.stage[late]) == {"adults", "entrants"}
    assert not np.allclose(other.percent, data.percent)
    pd.testing.assert_frame_equal(
        forecast_of(data, rates=rates, through=2002),
        forecast_of(other, rates=other_rates, through=2002),
        check_exact=True,
    )


def test_the_central_path_is_the_models_own_and_the_cubic_stops(found, rising):
    future = found.outlooks[0].future
    own = rising.model.run(future.params, ["obesity"], found.table.year)
    np.testing.assert_allclose(found.table.obesity, own.obesity)
    gaps = rising.model.run(future.params, ["energy gap"], [2080, 2100])
    np.testing.assert_allclose(gaps.iloc[0], gaps.iloc[1], atol=1e-3)


def test_a_seed_repeats_however_far_it_goes_and_whoever_computes_it():
    data = pd.concat([surveys(shape, [1990, 2000, 2010]) for shape in ("rising", "flat")])
    run = bmiflow.calibrate(data=data, constants={"B7": 2}, starts=1)
    both = bmiflow.forecast(run, to=2030, draws=200, workers=2).query("group == 'flat'")
    alone = bmiflow.forecast(run, to=2020, groups="Flat", **QUICK)
    pd.testing.assert_frame_equal(both[: len(alone)].reset_index(drop=True), alone)
    other = bmiflow.forecast(run, to=2020, groups="flat", seed=1, **QUICK)
    assert other.obesity.equals(alone.obesity) and not other.upper.equals(alone.upper)


def test_a_future_gap_of_the_users_own_stands():
    data = surveys("level", range(1980, 2013, 8))
    table = forecast_of(data, constants={"gap memory": 30, "B7": 2})
    assert set(table.rule) == {"model"}
    assert table.obesity.iloc[-1] > table.obesity.iloc[0] + 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": 2004}, "Give a year from 2005 to 2105"),
        ({"to": 20500}, "Give a year from 2005 to 2105"),
        ({"to": float("nan")}, "Give a year from 2005 to 2105"),
        ({"rule": "level of"}, "Did you mean 'level-off'"),
        ({"groups": "risin"}, "Did you mean 'rising'"),
        ({"draws": 10**9}, "cannot make"),
        ({"seed": -1}, "cannot be a seed"),
    ],
)
def test_bad_options(rising, options, message):
    with pytest.raises(InputError, match=message):
        bmiflow.forecast(rising, **options)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("last survey year", "end of data", "has no constant 'last survey year'"),
        ("+ future gap shift(years ahead)", "", "'future gap shift' does not move obesity"),
    ],
)
def test_a_model_that_cannot_carry_a_future_is_refused(tmp_path, old, new, message):
    model = tmp_path / "edited.mdl"
    model.write_text(ADULT_MODEL.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        forecast_of(surveys("flat", [2000, 2010]), model=model, constants={"B7": 2})


def test_the_command_adds_to_a_run_that_was_moved(tmp_path, command):
    data = surveys("rising", [1990, 2000, 2005, 2010.5]).assign(group="<b>$x$")
    bmiflow.calibrate(data=data, constants={"B7": 2}, starts=1, out=tmp_path / "first")
    folder = shutil.move(tmp_path / "first", tmp_path / "moved")
    result = command("forecast", folder, "--to", 2015, "--draws", 20)
    assert result.exit_code == 0 and "In the back-test" in result.stderr
    table = pd.read_csv(folder / "forecast.csv")
    assert list(table)[:5] == ["group", "year", "obesity", "lower", "upper"]
    assert table.year.tolist() == list(range(2011, 2016))
    assert {"no change", "straight line"} < set(pd.read_csv(folder / "backtest.csv").method)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert 'id="forecast"' in page and "straight line" in page and "<b>$x$" not in page
    before = (folder / "forecast.csv").read_bytes()
    assert command("forecast", folder, "--to", 1990).exit_code == 2
    assert (folder / "forecast.csv").read_bytes() == before
