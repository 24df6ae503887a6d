import re

import numpy as np
import pandas as pd
import pytest

import bmiflow
from bmiflow import InputError, Notice
from bmiflow.data.class_table import US_CLASSES
from bmiflow.mdl import ADULT_MODEL

# Fallah-Fini et al. 2014: the text beside Figure 4, and Figure 3 from NHANES III on.
MAINTENANCE_GAPS = {
    "white-women": 163,
    "white-men": 190,
    "black-women": 233,
    "black-men": 213,
    "mexican-american-women": 100,
    "mexican-american-men": 122,
}
MEAN_GAPS = {
    "white-women": [12.6, 13.4, 12.6, 11.3, 9.3, 6.6, 3.2],
    "white-men": [13.0, 14.8, 14.2, 13.1, 11.2],
}
US = pd.read_csv(US_CLASSES)
MEN = US[US.group == "all-men"]


@pytest.fixture(scope="module")
def as_the_paper():
    return bmiflow.calibrate(groups=list(MAINTENANCE_GAPS), through=2010).summary


@pytest.fixture(scope="module")
def men():
    return bmiflow.calibrate(data=MEN)


@pytest.fixture
def edited(tmp_path):
    def edited(*changes):
        text = ADULT_MODEL.read_text(encoding="utf-8")
        for old, new in changes:
            text, found = re.subn(old, new, text, count=1)
            assert found, old
        (tmp_path / "edited.mdl").write_text(text, encoding="utf-8")
        return tmp_path / "edited.mdl"

    return edited


def test_the_papers_maintenance_gaps(as_the_paper):
    ours = as_the_paper.groupby("group").maintenance_gap_kcal.last()
    assert ours.to_dict() == pytest.approx(MAINTENANCE_GAPS, rel=0.2)


def test_the_papers_mean_gaps(as_the_paper):
    for group, gaps in MEAN_GAPS.items():
        ours = as_the_paper[as_the_paper.group == group].query("year >= 1991").energy_gap_kcal
        np.testing.assert_allclose(ours[: len(gaps)], gaps, atol=3)


def test_the_papers_tests_of_fit(as_the_paper):
    assert len(as_the_paper) == 50
    assert (as_the_paper.ks_statistic > as_the_paper.ks_critical).sum() <= 1


def test_a_gap_far_from_any_other_survey_is_shown_as_uncertain(as_the_paper):
    own = as_the_paper.query("group == 'mexican-american-women'")
    widths = (own.energy_gap_upper - own.energy_gap_lower).to_numpy()
    assert widths[0] > 3 * widths.min()


def test_known_coefficients_give_back_their_gap(men):
    truth = {
        "B1": 0.002,
        "B2": 0.01,
        "B3": 0.004,
        "B4": -0.01,
        "B5": 0.004,
        "B6": -0.05,
        "B7": 5,
        "B8": 0,
    }
    adults = MEN[MEN.stage == "adults"]
    simulate = men.model.simulator(
        ["share", "mean energy gap"], adults.year.unique(), men.params("all-men") | truth
    )
    found = simulate({})
    random = np.random.default_rng(1)
    counts = np.concatenate([random.multinomial(10**6, shares) for shares in found["share"][0]])
    surveys = adults.assign(percent=counts / 1e4, n=1e6, age_from=20)
    summary = bmiflow.calibrate(data=pd.concat([surveys, MEN[MEN.stage == "entrants"]])).summary
    np.testing.assert_allclose(summary.energy_gap_kcal, found["mean energy gap"][0], atol=0.5)


def test_a_cut_off_is_the_same_as_never_having_seen_the_later_data():
    cut = bmiflow.calibrate(data=MEN, through=2004)
    pd.testing.assert_frame_equal(
        cut.summary, bmiflow.calibrate(data=MEN[MEN.year <= 2004]).summary
    )


def test_an_edited_equation_changes_the_fit(men, edited):
    model = edited(
        (r"energy gap\[Class\] \* days per year", "2 * energy gap[Class] * days per year")
    )
    halved = bmiflow.calibrate(data=MEN, model=model).summary
    np.testing.assert_allclose(2 * halved.energy_gap_kcal, men.summary.energy_gap_kcal, atol=0.3)


def test_an_edited_input_stands_unless_the_data_give_it(edited):
    model = edited((r"height=\s*[\d.]+", "height=1.9"))
    params = [
        bmiflow.calibrate(data=data, model=model, starts=1).params("all-men")
        for data in (MEN, MEN.drop(columns="height_m"))
    ]
    assert params[0]["height"] == pytest.approx(1.76, abs=0.01)
    assert "height" not in params[1]


def test_other_classes_just_work(men, edited):
    model = edited(
        ("c1-c14", "c1-c11"),
        ("c1-c13", "c1-c10"),
        ("c2-c14", "c2-c11"),
        (r"Top:\s*c14", "Top: c11"),
        (
            r"lower edge\[Class\]=\s*[\d,]+",
            "lower edge[Class]=14,18.5,22,25,27.5,30,32.5,35,40,45,55",
        ),
    )
    run = bmiflow.calibrate(data=MEN, model=model)
    assert run.energy_gap["class"].nunique() == 11
    np.testing.assert_allclose(run.summary.obesity_fitted, men.summary.obesity_fitted, atol=1)


def test_an_added_constant_is_fitted_by_one_line(edited, tmp_path):
    model = edited(
        (
            r"time effect=\s*",
            "after 2000=0 ~ Dmnl [-0.1,0.1] ~ |\ntime effect=STEP(after 2000, 2000) + ",
        ),
    )
    (tmp_path / "a.voc").write_text(":OPTIMIZER=Powell\n-0.1 <= After_2000 = 0 <= 0.1\n")
    (tmp_path / "study.toml").write_text(
        'model = "edited.mdl"\n[parameters]\n"after 2000" = true\n'
    )
    by_voc = bmiflow.calibrate(data=MEN, model=model, parameters=tmp_path / "a.voc")
    by_study = bmiflow.calibrate(tmp_path / "study.toml", data=MEN)
    assert by_voc.parameters.parameter.tolist()[-2:] == ["B8", "after 2000"]
    pd.testing.assert_frame_equal(by_voc.parameters, by_study.parameters)


def test_a_constant_that_changes_nothing_is_not_determined():
    run = bmiflow.calibrate(
        data=MEN, parameters={"BMI spread": True}, constants={"B4": 0}, starts=1
    )
    notes = run.parameters.set_index("parameter").note
    assert notes["BMI spread"] == "not determined"
    assert "B4" not in notes


def test_a_countrys_few_classes_fit_and_every_default_is_named():
    table = pd.DataFrame(
        {
            "year": [1995, 2005, 2015],
            "n": 4000,
            "<18.5": [4, 3, 3],
            "18.5-24.9": [56, 50, 45],
            "25-29.9": [30, 33, 34],
            "30+": [10, 14, 18],
        }
    )
    run = bmiflow.calibrate(data=table)
    np.testing.assert_allclose(run.summary.obesity_fitted, [10, 14, 18], atol=0.6)
    said = " ".join(run.fits["all"].assumptions)
    for default in ("no sex", "No height", "Deaths: ", "No entrants", "Held: B3 at 0, B4 at 0, B7"):
        assert default in said


@pytest.mark.parametrize("edges", [[25, 30], [18, 25, 30], [18, 25, 30, 35, 40]])
def test_a_wide_last_class_gives_much_the_same_gap_as_fine_classes(edges):
    women = US[US.group == "all-women"]
    lows = np.array([np.nan, *edges])
    at = np.searchsorted(edges, women.bmi_from.fillna(0), "right")
    coarse = women.assign(bmi_from=lows[at], bmi_to=np.roll(lows, -1)[at])
    kept = list(coarse.columns.drop("percent"))
    coarse = coarse.groupby(kept, dropna=False, as_index=False).percent.sum()
    gaps = [bmiflow.calibrate(data=data).summary.energy_gap_kcal for data in (coarse, women)]
    assert (gaps[0] - gaps[1]).abs().mean() < 3


def test_a_group_with_one_survey_is_left_out_or_refused():
    with pytest.warns(Notice, match="mexican-american-men"):
        assert len(bmiflow.calibrate(through=1995, starts=1).groups) == 6
    with pytest.raises(InputError, match="fewer than two surveys"):
        bmiflow.calibrate(groups="mexican-american-men", through=1995)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": "whte-men"}, "Did you mean 'white-men'"),
        ({"constants": {"heigth": 2}}, "Did you mean 'height'"),
        ({"parameters": {"obesity": True}}, "not a constant"),
        ({"parameters": {"B1": (1, 0)}}, "no room"),
        ({"parameters": {"B1": True}, "constants": {"b1": 0}}, "both held and fitted"),
        ({"split": 1000}, "split"),
    ],
)
def test_slips_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        bmiflow.calibrate(**options)


def test_inputs_that_reach_everyone_or_nobody_are_mentioned(tmp_path):
    text = ADULT_MODEL.read_text(encoding="utf-8")
    (own := tmp_path / "own.mdl").write_text(re.sub(r"(?m)^(height=\s*)\S+", r"\g<1>1.5", text))
    data = pd.DataFrame({"year": [2000, 2010], "n": 900, "<25": [50, 45], "25+": [50, 55]})
    rates = pd.DataFrame({"group": ["womn"], "death_rate": [0.01]})
    with pytest.warns(bmiflow.Notice) as said:
        bmiflow.calibrate(model=own, data=data.assign(sex="women"), rates=rates, starts=1)
    texts = " ".join(str(notice.message) for notice in said)
    assert "its own values of height" in texts and "only for: womn" in texts


def test_the_flows_are_chosen_once():
    with pytest.raises(bmiflow.InputError, match="Keep one of the two"):
        bmiflow.calibrate(flows="smooth", constants={"Smooth_Flows": 0})
