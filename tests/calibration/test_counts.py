import numpy as np
import pandas as pd
import pytest

import bmiflow
from bmiflow import InputError
from bmiflow.calibration.parameters import read_voc

DECAY = """{UTF-8}
State: well, ill ~~|
rate = 0.5 ~ 1/Year [0,2] ~|
unused[State] = 1, 2 ~ Dmnl ~|
People[well] = INTEG(-rate * People[well], 100) ~~|
People[ill] = INTEG(rate * People[well], 0) ~ Person ~|
INITIAL TIME = 0 ~ Year ~|
FINAL TIME = 5 ~ Year ~|
TIME STEP = 1 ~ Year ~|
SAVEPER = 1 ~ Year ~|
"""
COUNTS = pd.DataFrame({"year": 1, "class": ["Well", "People[ill]"], "count": [700, 300]})


@pytest.fixture
def decay(tmp_path):
    (tmp_path / "decay.mdl").write_text(DECAY)
    return tmp_path / "decay.mdl"


def test_one_step_gives_the_binomial_estimate_and_interval(decay):
    import pysd

    margin = 1.96 * np.sqrt(0.3 * 0.7 / 1000)
    for model in (decay, pysd.read_vensim(decay)):
        run = bmiflow.calibrate(
            model=model, observe="people", data=COUNTS, parameters={"rate": True}
        )
        found = run.parameters[["estimate", "lower", "upper"]].iloc[0]
        np.testing.assert_allclose(found, [0.3, 0.3 - margin, 0.3 + margin], atol=1e-5)


def test_the_rates_of_a_chain_come_back(shared, tmp_path, command):
    model = shared / "vensim" / "chain20.mdl"
    truth = {"up rate": 0.2, "down rate": 0.05}
    shares = bmiflow.load(model).run(truth, ["share"], [1990, 2000, 2010, 2020])
    random = np.random.default_rng(3)
    counts = shares.apply(lambda row: pd.Series(random.multinomial(5000, row), row.index), axis=1)
    counts.to_csv(tmp_path / "counts.csv", index_label="year")
    (tmp_path / "rates.voc").write_text("0<=up rate<=1\n0<=down rate=0.3<=1\n")
    result = command(
        *("calibrate", "--model", model, "--observe", "Pop", "--data", tmp_path / "counts.csv"),
        *("--parameters", tmp_path / "rates.voc", "--out", tmp_path / "run"),
    )
    assert result.exit_code == 0, result.stderr
    found = bmiflow.open_run(tmp_path / "run").parameters.set_index("parameter")
    assert found.estimate.to_dict() == pytest.approx(truth, abs=0.01)
    assert (found.upper - found.lower).between(0.001, 0.03).all()
    assert "Pop fitted to counts" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("rate", [("rate", 0.5, 0, 2)]),
        ("0.1<=RATE<=1e1", [("rate", 0.5, 0.1, 10)]),
        ("rate = 0.2 <= 0.3", [("rate", 0.2, 0, 0.3)]),
        ("rate<=0.3", [("rate", 0.3, 0, 0.3)]),
        ('-1 <= "rate" = -.5', [("rate", -0.5, -1, 2)]),
        ("0<=unused[State]<=5", [("unused[well]", 1, 0, 5), ("unused[ill]", 2, 0, 5)]),
        ("0<=unused[ ILL ]=3<=5", [("unused[ill]", 3, 0, 5)]),
    ],
)
def test_voc_lines(decay, tmp_path, line, expected):
    (tmp_path / "a.voc").write_text(f":MULTIPLE_START=Off\r\n{line}\r\n", encoding="utf-16")
    found = read_voc(tmp_path / "a.voc", bmiflow.load(decay))
    assert [(p.name, p.start, p.lower, p.upper) for p in found] == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [("0<=rte<=1", "line 2.*Did you mean 'rate'"), ("0<=rate=x<=1", "line 2: cannot read")],
)
def test_voc_slips(decay, tmp_path, line, message):
    (tmp_path / "a.voc").write_text(f":OPTIMIZER=Powell\n{line}\n")
    with pytest.raises(InputError, match=message):
        read_voc(tmp_path / "a.voc", bmiflow.load(decay))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (COUNTS.replace("Well", "wel"), "row 1, column 'class'.*Did you mean 'well'"),
        (COUNTS.assign(year=-1), "before the model starts"),
        (pd.concat([COUNTS, COUNTS]), "counted twice"),
    ],
)
def test_faults_in_counts(decay, data, message):
    with pytest.raises(InputError, match=message):
        bmiflow.calibrate(model=decay, observe="People", data=data, parameters={"rate": True})
