"""`format1` is a run, a study and scenarios as format 1 stored them. Never write them again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmiflow

pytestmark = pytest.mark.filterwarnings("error:.*edited after the fit:bmiflow.Notice")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format1"), tmp_path / "run")


def test_the_run_opens_whole_and_gives_its_own_results(stored):
    run = bmiflow.open_run(stored)
    for name in ("summary", "trend", "parameters", "energy_gap", "distribution"):
        saved = pd.read_csv(stored / f"{name}.csv").select_dtypes("number").dropna(axis=1)
        np.testing.assert_allclose(run.tables[name][saved.columns], saved)
    again = run.model.run(run.params("women"), ["obesity"], run.summary.year)
    np.testing.assert_allclose(again.obesity, run.summary.obesity_fitted, rtol=1e-7)


def test_the_study_gives_the_same_fit(stored):
    found, saved = bmiflow.calibrate(stored / "study.toml"), bmiflow.open_run(stored)
    np.testing.assert_allclose(
        found.summary.obesity_fitted, saved.summary.obesity_fitted, atol=0.02
    )


def test_later_commands_continue_from_it(stored, command):
    few = ("--draws", 20, "--workers", 1)
    for words in (
        ("forecast", stored, *few),
        ("compare", stored, stored / "scenarios.toml", *few),
        ("crossvalidate", stored, "--agents", 10_000, "--workers", 1),
        ("export", stored),
    ):
        result = command(*words)
        assert result.exit_code == 0, result.stderr
    assert "disagree" not in set(pd.read_csv(stored / "crossvalidation.csv").verdict)
    last = bmiflow.open_run(stored).summary.obesity_fitted.iloc[-1]
    assert pd.read_csv(stored / "forecast.csv").obesity[0] == pytest.approx(last, abs=0.001)
