import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bmiflow
from bmiflow.experiments.scenarios.values import edits
from bmiflow.models.model import load_text

FACTOR = "future gap factor"


def edited(run, **equations):
    text = run.model.text
    for name, equation in equations.items():
        start = rf"(?m)^({name.replace('_', ' ')}(?:\[\w+\])?)=[^~]*"
        text, count = re.subn(start, rf"\1={equation}\n", text)
        assert count == 1
    return text


def test_a_constant_is_set_only_while_the_scenario_is_in_force(compared, directly):
    timing = {"from": 2005, "phase_in_years": 4, "until": 2015}
    rows = compared(active=timing | {"set": {"Fat_Energy": 8000}})["active"]
    over_time = pd.Series([9400, 8000, 8000, 9400], [2005, 2009, 2014.99, 2015])
    assert rows.obesity.to_numpy() == approx(directly({"fat energy": over_time}))
    assert (rows.filter(like="difference").loc[:2005].abs() < 1e-6).all(axis=None)


def test_without_from_a_constant_changes_the_past_and_says_so(compared, directly):
    with pytest.warns(bmiflow.Notice, match="also changes the years before the last survey"):
        rows = compared(always={"set": {"fat energy": 8000}})["always"]
    assert rows.obesity.to_numpy() == approx(directly({"fat energy": 8000}))


def test_tables_and_fitted_constants_keep_their_past(run, compared, directly):
    start = {"from": 1990}
    values = {"B1": -0.01, "hazard ratio table": [[10, 1], [70, 1]]}
    rows = compared(both=start | {"set": values})["both"]
    before = run.model.run({}, ["hazard ratio"], [1972.5]).to_numpy()[0]
    params = {
        "B1": pd.Series([run.params("all-women")["B1"], -0.01], [1989.99, 1990]),
        "hazard ratio": pd.DataFrame([before, np.ones(len(before))], [1989.99, 1990]),
    }
    assert rows.obesity.loc[2000:].to_numpy() == approx(directly(params))
    assert abs(rows.difference_lower[1990]) + abs(rows.difference_upper[1990]) < 1e-5


def test_setting_the_shift_keeps_the_draws(compared):
    found = compared(lower={"from": 2010, "set": {"future gap shift": -3}})
    rows, usual = found["lower"], found["baseline"]
    assert rows.difference[2010] == approx(0, abs=1e-6)
    assert rows.difference[2030] < -1
    assert (rows.upper - rows.lower)[2030] == approx((usual.upper - usual.lower)[2030], rel=0.15)


def test_set_cin_and_an_edited_model_agree(run, compared, tmp_path):
    (cin := tmp_path / "a.cin").write_text("fat energy = 8000\n")
    (mdl := tmp_path / "a.mdl").write_text(edited(run, fat_energy=8000), encoding="utf-8")
    ways = {"set": {"fat energy": 8000}, "changes": cin, "model": mdl}
    found = compared(**{key: {"from": 2005, key: value} for key, value in ways.items()})
    assert found["set"].difference[2030] > 0.5
    for key in ("changes", "model"):
        assert found[key].difference.to_numpy() == approx(found["set"].difference, abs=1e-9)


def test_another_models_equations_are_used(run, compared, directly, tmp_path):
    text = edited(run, future_gap="future gap shift(years ahead)")
    (mdl := tmp_path / "level.mdl").write_text(text, encoding="utf-8")
    rows = compared(level={"model": mdl})["level"]
    assert rows.obesity.to_numpy() == approx(directly({FACTOR: 0}))


def test_a_groups_own_fit_is_no_edit(run):
    b1 = run.params("all-men")["B1"]
    model = load_text(edited(run, B1=f"{b1:.6g}", B2=0.25, height="1 + 0 * Time"), "a.mdl")
    assert edits(run, model) == ({"B2": 0.25}, {"height"})


def test_a_scenario_that_does_nothing_is_pointed_out(compared):
    with pytest.warns(bmiflow.Notice, match="late changes neither obesity nor mean BMI by 2030"):
        compared(late={"from": 2040, "intake_change_kcal": -100})


def test_class_edges_cannot_move_during_a_run(compared):
    with pytest.raises(
        bmiflow.InputError, match="'lower edge' can only be set when the run starts"
    ):
        compared(relabelled={"from": 2005, "set": {"lower edge[c7]": 31}})


def test_editing_one_element_keeps_the_fit_of_the_others(run):
    text = run.model.text.replace("top edge=", "K: n, s ~~| k[K] = 1, 2 ~Dmnl~|\ntop edge=", 1)
    fit = replace(run.fits["all-women"], estimates={"k[n]": 5.0, "k[s]": 6.0})
    own = SimpleNamespace(model=load_text(text, "a.mdl"), fits={"all-women": fit})
    assert edits(own, load_text(text.replace("= 1, 2", "= 3, 2"), "b.mdl")) == ({"k[n]": 3}, set())
