from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bmiflow.data.errors import InputError
from bmiflow.mdl import ADULT_MODEL
from bmiflow.models.screening.presets import load_cohorts
from bmiflow.models.screening.published import table_1
from bmiflow.models.screening.thresholds import at_centile, read_thresholds

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "screening_thresholds.csv"


@pytest.fixture(scope="module")
def folder(command, tmp_path_factory):
    work = tmp_path_factory.mktemp("screen")
    own = work / "own.csv"
    own.write_text("policy,age,bmi\n=<b>late</b>,16,25\noptimal,16,30\n")
    asked = ["--centile", 85, "--target", "diabetes=0.05", "--budget", 0.03, "--thresholds", own]
    result = command("screen", "--preset", "paper", *asked, "--agents", 200, "--out", work / "out")
    assert result.exit_code == 0, result.stderr
    return work / "out"


@pytest.fixture(scope="module")
def policies(folder):
    return pd.read_csv(folder / "policies.csv").fillna({"ages": ""})


def test_the_paper_preset_reproduces_table_1(policies):
    ours, paper = policies.groupby("sex").head(9).reset_index(), table_1()
    for column in ("sex", "policy", "ages"):
        assert list(ours[column]) == list(paper[column])
    for column, within in {"treatment": 0.015, "hypertension": 0.005, "diabetes": 0.003}.items():
        assert ours[column].to_numpy() == pytest.approx(paper[column].to_numpy(), abs=within)


def test_most_treatment_falls_at_16(folder):
    rows = pd.read_csv(folder / "thresholds.csv").query(
        "policy == 'optimal' and ages == '12 14 16'"
    )
    treated = rows.drop_duplicates(["sex", "age"]).pivot(index="age", columns="sex").share_treated
    assert (treated.loc[16] > treated.sum() / 2).all()


def test_the_policies_asked_for_are_added(policies):
    own = policies.set_index(["policy", "sex"]).sort_index()
    assert list(own.treatment["centile-85"]) == pytest.approx([0.2158, 0.1930], abs=0.03)
    assert list(own.ages["optimal (given)"]) == ["16", "16"]
    assert list(own.diabetes["cheapest-diabetes-0.05"]) == pytest.approx([0.05, 0.05], abs=1e-6)
    assert list(policies.treatment[policies.budget == 0.03]) == pytest.approx([0.03, 0.03])


def test_the_tradeoff_falls_until_everybody_is_treated(folder):
    for (_, ages), curve in pd.read_csv(folder / "tradeoff.csv").groupby(["sex", "ages"]):
        assert (np.diff(curve.objective) < 0).all()
        assert curve.treatment.iloc[-1] == pytest.approx(len(ages.split()) / 8, abs=1e-4)


def test_the_sensitivity_analyses_are_near_the_papers(folder):
    table = pd.read_csv(folder / "sensitivity.csv")
    ratios = table[table.measure.str.contains("ratio of")]
    assert ratios.value.to_numpy() == pytest.approx(ratios.paper.to_numpy(), rel=0.25)
    for _, rows in table[table.measure.str.contains("ratio")].groupby(["analysis", "sex"]):
        assert (rows.value.iloc[1:] > rows.value.iloc[0]).all()


def test_the_report_cautions_and_keeps_a_name_as_text(folder, policies):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "not clinical advice" in page and page.count("<figure>") == 3
    assert "&lt;b&gt;late" in page and "<b>" not in page
    assert "'=<b>late</b>" in set(policies.policy)


def test_thresholds_are_read_by_policy_and_sex():
    read = read_thresholds(EXAMPLE)
    assert read["late"][:, -3:].tolist() == [[np.inf, 25, 25], [np.inf, 26, 27]]
    assert read["school-checks"] == pytest.approx(at_centile([95] * 6 + [90] * 2, (6, 10, 14)))


def test_a_policy_spelt_in_two_ways_is_one_policy():
    read = read_thresholds(pd.DataFrame({"policy": ["Late", "late."], "age": [14, 16], "bmi": 25}))
    assert list(read) == ["Late"] and read["Late"][0, -2:].tolist() == [25, 25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("policy,age,bmi\nlate,14,25\n,16,25", "row 3, column 'policy'"),
        ("age,bmi\n7,20", "row 2, column 'age': '7' is not a screening age"),
        ("age,bmi\n6,20\n6,21", "row 3, column 'age': '6' is given twice"),
        ("age,centile\n6,0.95", "'0.95' is not a centile"),
        ("age,bmi,centile\n6,20,95", "stands beside a BMI"),
        ("age,bmi,sex\n6,20,x", "'x' is not a sex"),
        ("age,bmi\n6,", "is empty"),
    ],
)
def test_a_faulty_table_of_thresholds_is_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_thresholds(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--ages", "5,6"], "5 is not a screening age"),
        (["--budget", "10"], "from 0 to 1"),
        (["--budget", "nan"], "from 0 to 1"),
        (["--effect", "2"], "not a treatment effect"),
        (["--compliance", "60"], "from 0 to 1"),
        (["--centile", "0.95"], "not a centile"),
        (["--target", "diabetis=0.04"], "Did you mean 'diabetes'"),
        (["--target", "diabetes=0.0001"], "The least is"),
        (["--agents", "1000000000"], "to 1,000,000"),
        (["--model", ADULT_MODEL], "has no variable 'threshold BMI'"),
        (["--model", ADULT_MODEL, "--preset", "paper"], "has no variable 'threshold BMI'"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(command, tmp_path, words, message):
    result = command("screen", *words, "--out", tmp_path / "out")
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_treatment_that_does_nothing_is_not_praised(command, tmp_path):
    (changes := tmp_path / "none.cin").touch()
    result = command("screen", "--effect", 0, "--changes", changes, "--out", tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "prevents no disease" in result.stderr and "reached" not in report
    assert "sets no value" in result.stderr and "sets no value" in report


def test_an_effect_is_at_bmi_30_whatever_the_models_reference():
    moved, usual = (
        load_cohorts(changes=changes, effect="uspstf-2024").outcomes(at_centile(95)).prevalence
        for changes in ({"reference BMI": 22}, {})
    )
    np.testing.assert_allclose(moved, usual)
