import numpy as np
import pandas as pd
import pytest

import bmiflow
from bmiflow import InputError

MODEL = """{UTF-8}
State: well, ill ~~|
rate = 0.5 ~ 1/Year [0,2] ~|
People[well] = INTEG(-rate * People[well], 100) ~~|
People[ill] = INTEG(rate * People[well], 0) ~ Person ~|
x1 = 1 ~ Dmnl ~|
x2 = 1 ~ Dmnl ~|
x3 = 0 ~ Dmnl [-1,1] ~|
zero = 0 ~ Dmnl ~|
switch = 1 ~ Dmnl [0,1,1] ~|
one year = 1 ~ Year ~|
k[State] = 10, 20 ~ Dmnl ~|
curve((0,0),(1,40)) ~ Dmnl ~|
ishigami = SIN(x1) + 7 * SIN(x2)^2 + 0.1 * x3^4 * SIN(x1) ~ Dmnl ~|
linear = one year * switch * (k[well] - k[ill] + curve(1)) ~ Dmnl ~|
root = SQRT(x1) ~ Dmnl ~|
INITIAL TIME = 0 ~ Year ~|
FINAL TIME = 5 ~ Year ~|
TIME STEP = 1 ~ Year ~|
SAVEPER = 1 ~ Year ~|
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("counts")
    (folder / "model.mdl").write_text(MODEL)
    counts = pd.DataFrame({"year": 1, "class": ["well", "ill"], "count": [700, 300]})
    options = {"observe": "People", "data": counts, "parameters": {"rate": True}}
    return bmiflow.calibrate(model=folder / "model.mdl", out=folder / "run", **options)


def indices(run, **options):
    return bmiflow.sensitivity(run, **{"workers": 1} | options).set_index("input")


def test_the_ishigami_functions_indices(run):
    own = [(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0]
    joint = 0.01 * np.pi**8 * 8 / 225
    vary = dict.fromkeys(["x1", "x2", "x3"], (-np.pi, np.pi))
    table = indices(run, vary=vary, outcome="ishigami", method="sobol", samples=4096).sort_index()
    variance = sum(own) + joint
    np.testing.assert_allclose(table.first_order, np.divide(own, variance), atol=0.02)
    np.testing.assert_allclose(table.total, np.add(own, [joint, 0, joint]) / variance, atol=0.02)
    assert "mu_star" not in table


def test_elements_and_lookups_have_the_effects_of_a_sum(run):
    table = indices(run, vary=["K", "curve", "x3"], outcome="linear")
    assert table.mu.to_dict() == pytest.approx({"curve": 8, "k[ill]": -4, "k[well]": 2, "x3": 0})
    assert table.index.tolist() == ["curve", "k[ill]", "k[well]", "x3"]
    np.testing.assert_allclose(table.total, np.array([64, 16, 4, 0]) / 84, atol=0.02)
    np.testing.assert_allclose(table.sigma, 0, atol=1e-9)


def test_by_default_an_array_is_scaled_whole_and_switches_are_left(run):
    table = indices(run, outcome="linear", percent=50, method="morris")
    assert table.mu.to_dict() == pytest.approx({"curve": 40, "k": -10})
    assert table.multiplier.all() and "total" not in table


def test_ranges_come_from_text_or_a_voc_file(run, tmp_path):
    (tmp_path / "ranges.voc").write_text("0<=k[ill]<=3\n")
    for vary in ("k[ill]=0:3", tmp_path / "ranges.voc", [str(tmp_path / "ranges.voc")]):
        assert indices(run, vary=vary, outcome="linear", samples=16).mu.to_dict() == {"k[ill]": -3}


def test_the_command_needs_no_options(run, command):
    assert command("sensitivity", run.folder, "--workers", 1).exit_code == 0
    table = pd.read_csv(run.folder / "sensitivity.csv")
    assert table[["outcome", "year", "input"]].to_numpy().tolist() == [
        ["People[well]", 1, "rate"],
        ["People[ill]", 1, "rate"],
    ]
    np.testing.assert_allclose(table[["value", "mu"]], [[0.3, -6], [0.3, 6]], rtol=1e-4)
    assert 'id="sensitivity"' in (run.folder / "report.html").read_text(encoding="utf-8")


def test_workers_do_not_change_the_result(run):
    one, two = (indices(run, outcome="ishigami", samples=1024, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_the_adult_models_defaults(rising):
    table = indices(rising, samples=16)
    assert set(zip(table.outcome, table.year, strict=True)) == {("obesity", 2050)}
    assert table.mu["fat energy"] < 0 < table.mu["future gap factor"]
    assert not {"B1", "last survey year", "smooth flows", "initial population"} & set(table.index)
    early = indices(rising, year=2005, method="morris", samples=16)
    assert "future gap factor" not in early.index


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": "rat"}, "Did you mean 'rate'"),
        ({"vary": "linear"}, "cannot be varied"),
        ({"vary": "TIME STEP"}, "cannot be varied"),
        ({"vary": "zero"}, "no finite range"),
        ({"vary": "rate=2:1"}, "no finite range"),
        ({"vary": "rate=0,1:0,2"}, "cannot read the range"),
        ({"vary": "x1"}, "no input that is varied moves"),
        ({"vary": "x1=-1:1", "outcome": "root"}, "'root' has no finite value with x1 = -"),
        ({"outcome": "peple"}, "Did you mean 'People'"),
        ({"outcome": "curve"}, "lookup"),
        ({"year": -3}, "Ask for later times"),
        ({"samples": 100}, "power of two"),
        ({"percent": 0}, "more than 0"),
        ({"method": "sobel"}, "Did you mean 'sobol'"),
    ],
)
def test_bad_options(run, options, message):
    with pytest.raises(InputError, match=message):
        indices(run, **options)


def test_only_adults_are_forecast(run):
    with pytest.raises(InputError, match="fitted with --observe"):
        bmiflow.forecast(run)
