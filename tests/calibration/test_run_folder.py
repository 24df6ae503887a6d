import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bmiflow
from bmiflow import InputError, Notice
from bmiflow.data.class_table import US_CLASSES

HOSTILE = '=<script>alert("$x^$")</script>'


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    data = pd.read_csv(US_CLASSES).query("group == 'all-men'").assign(group=HOSTILE)
    data.to_excel(
        folder / "my data.xlsx",
        index=False,
        engine="xlsxwriter",
        engine_kwargs={"options": {"strings_to_formulas": False}},
    )
    return bmiflow.calibrate(data=folder / "my data.xlsx", split=2, starts=1, out=folder / "run")


@pytest.fixture
def moved(made, tmp_path):
    return shutil.copytree(made.folder, tmp_path / "elsewhere")


def test_a_moved_run_opens_whole_and_reruns_its_fit(made, moved):
    run = bmiflow.open_run(moved)
    for name, table in made.tables.items():
        pd.testing.assert_frame_equal(run.tables[name], table, check_dtype=False)
    again = run.model.run(run.params(HOSTILE), ["obesity"], run.summary.year)
    np.testing.assert_allclose(again.obesity, run.summary.obesity_fitted, rtol=1e-7)
    assert len(run.study.surveys[HOSTILE].adults) == len(run.summary)
    assert str(made.folder.parent) not in (moved / "run.json").read_text()


def test_a_users_text_stays_text(made):
    assert "<script>" not in (made.folder / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv(made.folder / "summary.csv").group[0] == f"'{HOSTILE}"


def test_an_edited_copy_is_noticed(moved):
    with (moved / "model.mdl").open("a") as model:
        model.write("\n")
    with pytest.warns(Notice, match="edited after the fit"):
        bmiflow.open_run(moved)


@pytest.mark.parametrize(
    ("content", "message"),
    [(json.dumps({"format": 99}), "Upgrade"), ("{", "damaged"), ("[]", "damaged")],
)
def test_a_record_that_cannot_be_read_is_explained(moved, content, message):
    (moved / "run.json").write_text(content)
    with pytest.raises(InputError, match=message):
        bmiflow.open_run(moved)


def test_a_new_study_calibrates_and_is_never_overwritten(command, tmp_path):
    assert command("new", tmp_path / "mine").exit_code == 0
    study = tmp_path / "mine" / "study.toml"
    study.write_text(study.read_text().replace("# B4 = 0", "B4 = 0"))
    result = command(
        "calibrate", study, "--group", "all-men", "--starts", 1, "--out", tmp_path / "run"
    )
    assert result.exit_code == 0, result.stderr
    assert "B4" not in pd.read_csv(tmp_path / "run" / "parameters.csv").parameter.tolist()
    assert command("new", tmp_path / "mine").exit_code == 2
    assert "\nB4 = 0" in study.read_text()


def test_a_misspelt_setting_is_named_with_its_line(command, tmp_path):
    (tmp_path / "study.toml").write_text("split = 1\nthrouhg = 2010\n")
    result = command("calibrate", tmp_path / "study.toml", "--out", tmp_path / "run")
    assert result.exit_code == 2
    assert "line 2" in result.stderr
    assert "Did you mean 'through'?" in result.stderr
    assert not (tmp_path / "run").exists()


def test_held_lookups_and_another_threshold_outlast_the_folder(command, tmp_path):
    held = ("--set", "death rate table((1970,0.02),(2030,0.01))", "--set", "obesity threshold=25")
    options = ("--group", "all-men", "--through", 2000, "--starts", 1, "--fit", "BMI spread")
    result = command("calibrate", *options, *held, "--out", tmp_path / "run")
    assert "does not depend on BMI spread" in result.stderr
    run = bmiflow.open_run(tmp_path / "run")
    assert run.study.constants["death rate table"].to_dict() == {1970: 0.02, 2030: 0.01}
    np.testing.assert_allclose(run.summary.obesity_observed, run.summary.obesity_fitted, atol=5)
