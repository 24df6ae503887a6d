"""Steps, saved times and methods of integration."""

import numpy as np
import pytest

DECAY = "x = INTEG(-x, 1)\nTIME STEP = 0.5\nFINAL TIME = 2\n"


def test_rk4_has_its_own_growth_factor(build, engine):
    factor = 1 - 0.5 + 0.5**2 / 2 - 0.5**3 / 6 + 0.5**4 / 24
    got = build(DECAY + "y = INTEG(4 * Time^3, 0)", engine, rk4=True).run()
    assert got.x.tolist() == pytest.approx(factor ** np.arange(5), rel=1e-13)
    assert got.y.tolist() == pytest.approx(got.index**4, rel=1e-13)


def test_steps_and_fixed_delays_hold_through_a_step_of_rk4(build):
    text = (
        "x = INTEG(STEP(1, 2), 0)\ny = DELAY FIXED(Time, 2, -1)\nz = DELAY MATERIAL(Time, 2, -1, 0)"
    )
    got = build(text, rk4=True).run()
    assert got.x.tolist() == pytest.approx([0, 0, 0, 1, 2])
    assert got.y.tolist() == got.z.tolist() == [-1, -1, 0, 1, 2]


def test_times_between_steps_are_interpolated(build, engine):
    got = build(DECAY, engine).run(return_columns=["x"], return_timestamps=[3, 0.25, 1])
    assert got.x.to_dict() == pytest.approx({3: 2**-6, 0.25: 0.75, 1: 0.25})


def test_controls_can_be_changed_for_one_run(build, engine):
    model = build(DECAY, engine)
    got = model.run(final_time=0.6, time_step=0.1, saveper=0.3)
    assert got.x.to_dict() == pytest.approx({0: 1, 0.3: 0.9**3, 0.6: 0.9**6})
    assert model.run({"INITIAL TIME": 1}).x.to_dict() == {1: 1, 1.5: 0.5, 2: 0.25}
    assert model.run().index.tolist() == [0, 0.5, 1, 1.5, 2]


@pytest.mark.parametrize(
    ("control", "times"),
    [
        ("FINAL TIME = IF THEN ELSE(x >= 600, Time, 1e9)\nSAVEPER = 300", [0, 300, 600]),
        ("TIME STEP = IF THEN ELSE(x < 2, 1, 0.5)", [0, 1, 2, 2.5, 3, 3.5, 4]),
        ("SAVEPER = IF THEN ELSE(x < 2, 1, 2)", [0, 1, 2, 4]),
    ],
)
def test_a_model_may_move_its_own_clock(build, engine, control, times):
    if "1e9" in control and engine == "pysd":
        control = control.replace("1e9", "1e4")
    model = build(f"k = 1\nx = INTEG(k, 0)\ny = DELAY FIXED(x, 1, 0)\n{control}", engine)
    got = model.run()
    assert got.index.tolist() == got.x.tolist() == times
    assert model.simulator(["x"], [3.25])({"k": [1, 2]})["x"].tolist() == [[3.25], [6.5]]


def test_a_sample_holds_through_a_step_of_rk4(build):
    model = build("s = SAMPLE IF TRUE(Time = 2, 10, 0)\ny = INTEG(s, 0)", rk4=True)
    assert model.run().y.tolist() == pytest.approx([0, 0, 0, 10, 20])
