import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import bmiflow
from bmiflow.agents.adults.arrays import AdultArrays
from bmiflow.agents.adults.inputs import read_inputs
from bmiflow.data.rebuild_spread import spread
from bmiflow.models.adults.classes import class_edges, split_classes
from bmiflow.models.adults.inputs import shipped_model
from bmiflow.models.model import load_text

CLOSED = {f"{flow} rate table": 0.0 for flow in ("entry", "leaving", "death")}


def lognormal(bmi, variance=0.02):
    """The cumulative share, with a mean of 28."""
    return ndtr((np.log(bmi / 28) + variance / 2) / variance**0.5)


def errors(params, smooth, exact):
    """The largest error after 20 years from a lognormal start, with 14, 28 and 56 classes."""
    bmi = np.arange(1, 100, 0.05)
    start = {"initial share below": pd.Series(lognormal(bmi), bmi), "INITIAL TIME": 2000}
    found = []
    for parts in (1, 2, 4):
        model = split_classes(shipped_model(), parts, smooth=smooth)
        simulate = model.simulator(
            ["share"], [2020], {**CLOSED, **start, **params, "smooth flows": smooth}
        )
        below = simulate({})["share"][0, 0].cumsum()[:-1]
        found.append(np.abs(below - exact(class_edges(model)[1:-1])).max())
    return np.array(found)


def test_a_steady_gain_converges_at_first_order_or_when_smooth_at_second():
    drift = {"BMI change": 0.2, "BMI spread": 0}
    paper, smooth = (errors(drift, smooth, lambda bmi: lognormal(bmi - 4)) for smooth in (0, 1))
    np.testing.assert_allclose(np.log2(paper[:-1] / paper[1:]), 1, atol=0.2)
    assert (np.log2(smooth[:-1] / smooth[1:]) > 1.7).all()
    assert (smooth < paper / 2).all()


def test_the_spread_adds_its_variance_to_log_bmi():
    found = errors({"BMI change": 0, "BMI spread": 0.0005}, True, lambda bmi: lognormal(bmi, 0.03))
    assert found[0] < 0.005 and found[2] < 0.0005


def test_flows_follow_the_agents_through_a_policy_and_the_future():
    params = {
        "smooth flows": 1,
        "last survey year": 1990,
        "future gap factor": pd.Series([1, 0.5], [0, 20]),
        "levelling off": pd.Series([0, -6], [0, 10]),
        "future gap shift": pd.Series([0, 5], [0, 20]),
        "intake change": -100,
        "change start": 1992,
        "phase in time": 3,
    }
    model = split_classes(shipped_model(), 4, smooth=True)
    people = AdultArrays(read_inputs(model, params), agents=100_000, rng=0)
    for year, mean in model.run(params, ["mean BMI"], [1990, 1996, 2010])["mean BMI"].items():
        people.run_to(year)
        assert people.bmi.mean() == pytest.approx(mean, abs=0.08)


def test_calibration_recovers_the_spread_that_agents_were_given():
    held = {f"B{i}": 0.0 for i in range(2, 9)}
    edges, rows = np.array([0, 18, 20, 23, 25, 28, 30, 35, 40, np.inf]), []
    truth = {**held, **CLOSED, "B1": 0.004, "smooth flows": 1, "BMI spread": 0.002}
    people = AdultArrays(read_inputs(shipped_model(), truth), agents=100_000, rng=0)
    for year in (1972.5, 1982.5, 1992.5):
        people.run_to(year)
        counts = np.histogram(people.bmi, edges)[0]
        rows += zip([year] * len(counts), edges[:-1], edges[1:], counts, strict=True)
    data = pd.DataFrame(rows, columns=["year", "bmi_from", "bmi_to", "count"])
    run = bmiflow.calibrate(
        data=data.replace({"bmi_from": {0: None}, "bmi_to": {np.inf: None}}).assign(sex="female"),
        flows="smooth",
        split=2,
        parameters={"BMI spread": True},
        constants=held | CLOSED,
        starts=1,
    )
    estimates = run.parameters.set_index("parameter").estimate
    assert estimates.to_dict() == pytest.approx({"B1": 0.004, "BMI spread": 0.002}, rel=0.1)


@pytest.mark.parametrize(
    "addition",
    [
        "Heavy: (c7-c14) ~~|",
        "thin share= share[c1] ~Dmnl~|",
        "extra[Class]:EXCEPT:[c5]= 0 ~~| extra[c5]= 1 ~Dmnl~|",
        "extra[c1]= 1 ~~| extra[Upper]= 0 ~Dmnl~|",
        "extra[Class]= 1,2,3,4,5,6,7,8,9,10,11,12,13,14 ~Dmnl~|",
    ],
)
def test_a_model_that_counts_on_its_classes_is_not_split(addition):
    text = shipped_model().text.replace("top edge=", f"{addition}\ntop edge=", 1)
    with pytest.raises(bmiflow.InputError, match=r"cannot be split.*leave out --split"):
        split_classes(load_text(text, "own.mdl"), 2)


def test_renamed_classes_split_alike():
    renamed = load_text(re.sub(r"\bc(\d+)\b", r"bmi\1", shipped_model().text), "own.mdl")
    ours, usual = (split_classes(m, 2).run({}, ["obesity"]) for m in (renamed, shipped_model()))
    pd.testing.assert_frame_equal(ours, usual)


def test_the_panel_estimate_ignores_reporting_noise_and_shared_gains():
    rng, years, people = np.random.default_rng(0), np.arange(1980, 2010, 2), 3000
    true = rng.normal(0.01, (2 * 0.001) ** 0.5, (people, len(years))).cumsum(axis=1)
    weight = 75 * np.exp(true + rng.normal(0, 0.05, true.shape)).ravel()
    panel = pd.DataFrame({"id": np.arange(people).repeat(len(years)), "weight_kg": weight})
    panel = panel.assign(year=np.tile(years, people), sex="F", age=30, bmi=25)
    found = spread(panel).iloc[0]
    assert abs(found.spread - 0.001) < 3 * found.standard_error < 0.0001
    assert found.passing_noise == pytest.approx(0.05, rel=0.05)


def test_the_default_spread_is_the_panels(shared):
    found = spread(pd.read_csv(shared / "screening" / "nlsy79_adult.csv.gz")).iloc[0]
    assert shipped_model().value("BMI spread") == round(found.spread, 4)
