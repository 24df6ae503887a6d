import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import bmiflow
from bmiflow.experiments.scenarios.reach import _moved

LESS = {"from": 2005, "intake_change_kcal": -100}


def test_a_lasting_change_settles_where_hall_says(run, compared):
    """Hall et al. 2009: 22 kcal/day holds a kilogram, and a change takes about 9100/22 days.

    There is no future gap here, since that too follows BMI.
    """
    found = compared(world={"future gap factor": 0}, less=LESS)
    kg = found["less"].mean_bmi_difference * run.params("all-women")["height"] ** 2
    assert (kg.loc[:2005] == 0).all()
    assert kg[2006] == approx(-100 / 22 * (1 - np.exp(-365 * 22 / 9100)), rel=0.12)
    assert kg.loc[2012:2020].to_numpy() == approx(-100 / 22, rel=0.12)


@pytest.mark.parametrize(("smooth", "reach"), [(0, {}), (1, {}), (1, {"classes": "30+"})])
def test_the_agents_find_the_same_change(compared, smooth, reach):
    """Only the smooth flows share the agents' spread, which decides who comes into a class."""
    agents = 400_000 if reach else 30_000  # a smaller effect needs more, to stand out of the noise
    found = compared(agents=agents, world={"smooth flows": smooth}, less=LESS | reach)
    rows = found["less"].loc[[2007, 2010, 2020, 2030]]
    flows, lived = rows.mean_bmi_difference, rows.mean_bmi_difference_agents
    assert flows.to_numpy() == approx(lived.to_numpy(), rel=0.2 if reach else 0.1)
    assert rows.difference.to_numpy() == approx(rows.difference_agents.to_numpy(), rel=0.2)


def test_weight_that_could_not_be_lost_is_not_regained(compared):
    """So large a change takes many to the lowest BMI."""
    starving = {"from": 2005, "until": 2013, "intake_change_kcal": -1000}
    with pytest.warns(bmiflow.Notice, match="into the lowest BMI class"):
        last = compared(agents=30_000, brief=starving)["brief"].loc[2025]
    assert last.mean_bmi_difference_agents < 0 and last.mean_bmi_difference < 0


def test_shared_draws_make_the_difference_far_surer_than_the_level(compared):
    last = compared(less=LESS)["less"].loc[2030]
    assert last.difference_lower < last.difference < last.difference_upper < 0
    assert last.difference_upper - last.difference_lower < (last.upper - last.lower) / 5


def test_timing_is_the_models_own(compared, directly):
    found = compared(brief=LESS | {"phase_in_years": 4, "until": 2012})["brief"]
    inputs = {"intake change": -100, "change start": 2005, "phase in time": 4, "change end": 2012}
    assert found.obesity.to_numpy() == approx(directly(inputs))
    assert abs(found.difference[2020]) < abs(found.difference[2012]) / 10


def test_a_share_of_people_gets_that_share_of_the_effect(compared):
    found = compared(everyone=LESS, some=LESS | {"share": 0.3})
    for column in ("difference", "difference_lower", "mean_bmi_difference"):
        assert found["some"][column].to_numpy() == approx(0.3 * found["everyone"][column], abs=1e-6)


def test_a_large_change_gets_a_shorter_step(compared, directly):
    found = compared(fast={"from": 2005, "intake_change_kcal": -900})["fast"].difference
    change, fine = {"intake change": -900, "change start": 2005}, {"TIME STEP": 1 / 128}
    exact, slowed = (directly(change | step) - directly(step) for step in (fine, {}))
    assert (found.loc[:2005] == 0).all()
    assert abs(found[2006] - exact[6]) < abs(slowed[6] - exact[6]) / 2


def test_classes(compared):
    found = compared(
        everyone=LESS,
        all=LESS | {"classes": ["<25", "25-29.9", "30+"]},
        obese=LESS | {"classes": "30+"},
        elements=LESS | {"classes": [f"c{i}" for i in range(7, 15)]},
        ends=LESS | {"classes": ["<18.5", "40+"]},
    )
    bmi = {name: rows.mean_bmi_difference.to_numpy() for name, rows in found.items()}
    assert bmi["all"] == approx(bmi["everyone"])
    assert bmi["elements"] == approx(bmi["obese"])
    assert bmi["everyone"][-1] < bmi["obese"][-1] < bmi["ends"][-1] < 0
    # All who would have had obesity are reached, but some too lately to have left it yet.
    assert found["everyone"].difference[2030] < found["obese"].difference[2030] < 0


def test_the_reached_take_their_rank_in_the_other_run():
    """All move down a class. Only the top class is reached, so it joins the middle one."""
    before, after = np.array([[0.2, 0.5, 0.3]]), np.array([[0.7, 0.3, 0.0]])
    assert _moved(np.array([[0, 0, 1.0]]), before, after)[0] == approx([0, 0.3, -0.3])


@given(st.integers(0, 10_000))
def test_a_mixture_by_rank_is_a_distribution(seed):
    random = np.random.default_rng(seed)
    before, after = random.dirichlet(np.ones(6), (2, 1))
    mixed = before + _moved(random.random((1, 6)), before, after)
    assert mixed.sum() == approx(1)
    assert mixed.min() > -1e-12


def test_a_target_is_met_and_so_are_the_ends_of_its_interval(compared):
    timing = {"from": 2005, "phase_in_years": 5}
    goal = compared(goal=timing | {"target_obesity": 30, "target_year": 2020})["goal"].loc[2020]
    assert goal.obesity == approx(30, abs=0.005)
    ends = ("intake_change_kcal", "intake_change_lower", "intake_change_upper")
    again = compared(**{end: timing | {"intake_change_kcal": goal[end]} for end in ends})
    reached = [again[e][c][2020] for e, c in zip(ends, ("obesity", "upper", "lower"), strict=True)]
    assert reached == approx([30, 30, 30], abs=0.1)


def test_a_target_out_of_reach_says_how_near_one_can_get(compared):
    with pytest.raises(bmiflow.InputError, match=r"cannot reach 5% by 2006.*-1000 kcal/day gives"):
        compared(goal={"from": 2005, "share": 0.1, "target_obesity": 5, "target_year": 2006})


def test_a_scenario_in_the_past_shows_the_years_from_its_start(compared):
    rows = compared(past=LESS | {"from": 1990})["past"]
    assert rows.index[0] == 1990
    assert rows.difference[1990] == 0 > rows.difference[1991]
