"""The first lesson's model, against the closed forms of a first-order system."""

from importlib.resources import files

import numpy as np
import pytest

import bmiflow

PATH = files("bmiflow.mdl") / "energy_balance.mdl"
YEARS = 9100 / 22 / 365.25  # the time constant


@pytest.mark.parametrize("engine", ["compiled", "pysd"])
def test_weight_follows_a_step_and_a_ramp_of_intake(engine):
    params = {"extra intake": -100, "intake rise": 5, "FINAL TIME": 8}
    weight = bmiflow.load(PATH, engine=engine).run(params)["weight"]
    time = weight.index.to_numpy()
    settled = 1 - np.exp(-time / YEARS)
    expected = 66 + (-100 * settled + 5 * (time - YEARS * settled)) / 22
    np.testing.assert_allclose(weight, expected, atol=0.02)  # Euler's error peaks at 0.012


def test_it_suits_vensim_ple(command):
    model = bmiflow.load(PATH)
    assert not model.subscripts
    assert all(variable.units and variable.comment for variable in model.variables)
    assert "no faults" in command("check", PATH).output


def test_its_sketch_shows_every_variable_and_needs_no_mending():
    from bmiflow.models.writing.drawing import redrawn
    from bmiflow.reports.diagram import diagrams

    model = bmiflow.load(PATH)
    (drawing,) = diagrams(model).values()
    for variable in model.variables:
        assert "Control" in variable.group or f'data-name="{variable.name}"' in drawing
    arrows = [text.count("\n1,") for text in (model.text, redrawn(model))]
    assert arrows[0] == arrows[1]
