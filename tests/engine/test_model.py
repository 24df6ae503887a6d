"""The Python interface: changes, batches, and a model that no run alters."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pysd
import pytest
import xarray as xr

from bmiflow import InputError, Notice, load

TEXT = """R: a, b
    k = 1
    w[R] = 1, 2
    table((0,1),(4,1))
    flow[R] = k * w[R] * table(Time)
    x[R] = INTEG(flow[R], 0)
    late = DELAY FIXED(x[a], k, 0)"""
RISING = pd.Series([0, 4], index=[0, 4])


@pytest.fixture(scope="module")
def model(build, engine):
    return build(TEXT, engine)


@pytest.mark.parametrize(
    ("params", "last"),
    [
        ({"K": 3}, [12, 24]),
        ({"w": [3, 5]}, [12, 20]),
        ({"w": 3}, [12, 12]),
        ({"w[b]": 5}, [4, 20]),
        ({"w": pd.Series({"b": 5, "a": 3})}, [12, 20]),
        ({"w": xr.DataArray([5, 3], {"R": ["b", "a"]})}, [12, 20]),
        ({"x": [10, 20]}, [14, 28]),
        ({"flow[a]": 7}, [28, 8]),
        ({"k": RISING}, [6, 12]),
        ({"table": RISING}, [6, 12]),
        ({"table": 2}, [8, 16]),
        ({"w": pd.DataFrame({"b": RISING, "a": 2 * RISING})}, [12, 6]),
    ],
)
def test_a_change_lasts_for_one_run(model, params, last):
    assert model.run(params, ["x"]).loc[4].tolist() == last
    assert model.run(return_columns=["x"]).loc[4].tolist() == [4, 8]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"params": {"flw": 1}}, "Did you mean 'flow'"),
        ({"params": {"k": "much"}}, "not a number"),
        ({"params": {"w": [1, 2, 3]}}, "3 values are given for 2"),
        ({"params": {"x": RISING}}, "cannot be given values over time"),
        ({"return_columns": ["table"]}, "no value over time"),
        ({"return_timestamps": [-1]}, "before the start"),
    ],
)
def test_wrong_arguments(model, arguments, message):
    with pytest.raises(InputError, match=message):
        model.run(**arguments)


def test_a_batch_equals_its_runs(model):
    k, ys = np.array([1, 3, 2]), np.array([[1, 1], [0, 4], [2, 2]])
    got = pickle.loads(pickle.dumps(model.simulator(["x", "late"], [2, 4])))({"k": k, "table": ys})
    assert got["x"][:, 1].tolist() == [[4, 8], [18, 36], [16, 32]]
    assert got["late"].tolist() == [[1, 3], [0, 0], [0, 8]]


def test_results_are_the_callers_own(model):
    first = model.run()
    first.iloc[:] = -1
    first.columns.name = "mine"
    model.value("w")[:] = -1
    assert model.run().columns.name is None and model.run()["x[b]"].tolist() == [0, 2, 4, 6, 8]


def test_threads_share_a_model(build, engine):
    model, values = build(TEXT, engine), range(1, 200 if engine == "compiled" else 9)
    with ThreadPoolExecutor(4) as pool:
        runs = pool.map(lambda k: model.run({"k" if k % 2 else "flow": k}, ["x[a]"]), values)
    assert [run.iloc[-1, 0] for run in runs] == [4 * k for k in values]


def test_processes_are_sent_a_model(build):
    models = [build(TEXT, engine) for engine in ("compiled", "pysd")]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        runs = [pool.submit(partial(model.run, {"k": 2})) for model in models]
    assert [run.result().loc[4, "x[b]"] for run in runs] == [16, 16]


def test_to_and_from_pysd(tmp_path, mdl):
    (tmp_path / "m.mdl").write_text("{UTF-8}\n" + mdl(TEXT))
    model = load(pysd.read_vensim(tmp_path / "m.mdl"))
    assert model.engine == "compiled"
    assert model.pysd.run(params={"k": 2}).loc[4, "x[b]"] == 16
    assert model.run().loc[4, "x[b]"] == 8
    with pytest.warns(Notice, match="changes made in PySD are not carried over: k"):
        assert load(model.pysd).run().loc[4, "x[b]"] == 8
