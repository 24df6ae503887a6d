import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bmiflow
from bmiflow.data.progress import silent
from bmiflow.data.workers import Workers
from bmiflow.experiments.scenarios.trend import trend_table

SCENARIOS = """
[scenario."=<b>less"]
from = 2005
intake_change_kcal = -100
groups = ["ALL-WOMEN"]

[rival.same]

[rival.no-slope]
set = { B5 = 0 }
"""


@pytest.fixture(scope="module")
def folder(run, command, tmp_path_factory):
    folder = shutil.copytree(run.folder, tmp_path_factory.mktemp("moved") / "run")
    (file := folder.parent / "plans.toml").write_text(SCENARIOS)
    done = command(
        "compare", folder, file, "--to", 2020, "--draws", 20, "--seed", 3, "--workers", 1
    )
    assert done.exit_code == 0, done.stderr
    return folder


def test_the_baseline_is_the_forecast(run, folder):
    table = pd.read_csv(folder / "comparison.csv")
    assert list(table.columns[:5]) == ["scenario", "group", "year", "mean_bmi", "obesity"]
    forecast = bmiflow.forecast(run, to=2020, draws=20, seed=3, workers=1)
    columns = ["group", "year", "obesity", "lower", "upper"]
    baseline = table[table.scenario == "baseline"]
    pd.testing.assert_frame_equal(
        baseline[columns], forecast[columns], atol=1e-6, check_dtype=False
    )


def test_other_groups_are_left_alone_and_names_stay_text(folder):
    table = pd.read_csv(folder / "comparison.csv")
    least = table[table.scenario == "'=<b>less"].groupby("group").difference.min()
    assert least["all-women"] < -5 < least["all-men"] == 0
    assert "<b>less" not in (page := (folder / "report.html").read_text(encoding="utf-8"))
    assert all(words in page for words in ("&lt;b&gt;less", "Rival structures", "Entrants"))


def test_two_workers_give_the_same(run, folder):
    less = {"less": {"from": 2005, "intake_change_kcal": -100, "groups": "all-women"}}
    found = bmiflow.compare(run, less, to=2020, draws=20, seed=3, workers=2)
    expected = pd.read_csv(folder / "comparison.csv")
    pd.testing.assert_frame_equal(found.round(6).iloc[:, 1:], expected.iloc[:, 1:], atol=1e-12)


def test_rivals_are_refitted_to_the_same_data(run, folder):
    table = pd.read_csv(folder / "rivals.csv").set_index(["model", "group"])
    usual, same, less = (table.loc[name] for name in ("baseline", "same", "no-slope"))
    assert usual.log_likelihood.tolist() == approx([f.log_likelihood for f in run.fits.values()])
    pd.testing.assert_frame_equal(same, usual, atol=1e-3)
    held = bmiflow.calibrate(groups="all-men", through=2000, starts=1, constants={"B5": 0})
    assert less.log_likelihood["all-men"] == approx(held.fits["all-men"].log_likelihood)
    assert (less.parameters == usual.parameters - 1).all()
    assert less.aic.to_numpy() == approx(2 * less.parameters - 2 * less.log_likelihood)
    assert (less.backtest_error != usual.backtest_error).all()


def test_a_trends_parts_add_up_to_the_fitted_change(run, folder):
    table = pd.read_csv(folder / "trend_split.csv")
    assert table[["gap", "entrants", "deaths"]].sum(axis=1).to_numpy() == approx(
        table.change, abs=3e-6
    )
    assert ((table.gap_lower < table.gap) & (table.gap < table.gap_upper)).all()
    whole, *periods = table.query("group == 'all-men' and measure == 'obesity'").change
    fitted = run.summary.query("group == 'all-men'").obesity_fitted
    assert whole == approx(sum(periods), abs=1e-5) == fitted.iloc[-1] - fitted.iloc[0]


def test_with_no_gap_and_equal_deaths_entrants_are_the_whole_trend(run, women):
    """Obesity then decays to the entrants' own, at the rate of entry."""
    bands = pd.DataFrame([np.eye(14)[2]], [2000.0])  # all at BMI 20 to 23
    params = dict.fromkeys(["B1", "B2", "B3", "B4", "B5", "B6", "B8"], 0)
    params |= {"hazard ratio table": 1, "entry rate table": 0.02, "entrant share table": bands}
    (outlook,) = women.outlooks
    still = replace(outlook, future=outlook.future.changed(params))
    row = trend_table([still], [1900, 2022.5], Workers(1), silent).iloc[0]
    first = run.summary.obesity_fitted.iloc[0]
    assert row["from"] == 1972.5
    assert row.entrants == approx(first * (np.exp(-0.02 * 50) - 1), rel=0.002)
    assert [row.gap, row.deaths, row.other] == approx([0, 0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--periods", "2000,1990"], "rising years"), (["--group", "al-men"], "mean 'all-men'")],
)
def test_a_fault_leaves_earlier_results(command, folder, words, message):
    before = (folder / "report.html").read_bytes()
    done = command("compare", folder, *words)
    assert (done.exit_code, (folder / "report.html").read_bytes()) == (2, before)
    assert message in done.stderr
