"""The compiled engine against plain PySD, and against Vensim's saved results."""

import csv
import random
import re
import shutil
from itertools import zip_longest

import numpy as np
import pysd
import pytest

from bmiflow import load
from bmiflow.data.text import read_text
from bmiflow.mdl import ADULT_MODEL, CHILD_MODEL
from bmiflow.models.engine import labelled

# Each # is a smaller formula. All stay finite, and none jumps on a difference in rounding.
FORMS = [
    *("# + #", "# - # + #", "# * (#) / 7", "(#) / (1 + (#)^2)", "(-(#))", "ABS(#)^0.5", "SIN(#)"),
    *(
        "MIN(#, #)",
        "MAX(#, #)",
        "EXP(-ABS(#))",
        "LN(1 + ABS(#))",
        "table(#)",
        "XIDZ(#, 2 + Time, 1)",
    ),
    *("IF THEN ELSE(Time > 1.1 :AND: # < 0.37, #, #)", "STEP(#, 1)", "RAMP(#, 0.5, 2)"),
    "PULSE(1, 1) * (#)",
]
WITH_MEMORY = [
    *("SMOOTH(#, 2)", "SMOOTH3I(#, 3, 1)", "DELAY1(#, 2 + Time)", "DELAY3(#, 3)", "INITIAL(#)"),
    *("DELAY N(#, 4, 1, 4)", "DELAY FIXED(#, 1, 0)", "SAMPLE IF TRUE(Time < 1.2, #, 0)", "#", "#"),
]
# The subscripts on the left, and the ways to read a variable over [R] from there.
READINGS = {
    "": ["{}[b]", "SUM({}[R!])", "VMAX({}[Late!])"],
    "[R]": ["{}[R]", "{}[R]", "{}[c]"],
    "[Late]": ["{}[Late]", "{}[Early]"],
}


def generated(seed):
    rng = random.Random(seed)
    scalars, vectors = ["Time", "level", "0.3", "2"], ["v", "stock"]

    def formula(left, depth):
        if depth:
            return re.sub("#", lambda _: formula(left, rng.randrange(depth)), rng.choice(FORMS))
        vector = rng.choice(READINGS[left]).format(rng.choice(vectors))
        return rng.choice([rng.choice(scalars), vector])

    lines = ["R: a, b, c", "Early: a, b -> Late", "Late: b, c -> Early", "v[R] = 0.5, -1, 2"]
    for i in range(8):
        left, outer = rng.choice(list(READINGS)), rng.choice(WITH_MEMORY)
        lines.append(f"x{i}{left} = {outer.replace('#', formula(left, 3))}")
        lines += [f"x{i}[a] = {formula('', 1)}"] * (left == "[Late]")
        (vectors if left else scalars).append(f"x{i}")
    lines += [f"level = INTEG(SIN({formula('', 2)}), 1)", "table((-1,2),(0,0),(3,1))"]
    lines += [f"stock[R] = INTEG(SIN({formula('[R]', 2)}), v[R])", "TIME STEP = 0.5"]
    rng.shuffle(lines)
    return "\n".join([*lines, "FINAL TIME = 3"])


def assert_as_pysd(path, **options):
    controls = {name.replace("_", " "): value for name, value in options.items()}
    plain, model = pysd.read_vensim(path, initialize=False), load(path, engine="compiled")
    plain.components._components.xr = labelled
    expected = plain.run(flatten_output=False, **options)
    got = model.simulator(list(expected), expected.index, controls)({})
    for name, values in expected.items():
        wanted = np.array([np.asarray(value, dtype=float) for value in values.ffill()])
        np.testing.assert_allclose(got[name][0], wanted, 1e-9, 1e-12, err_msg=name)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(5))
def test_generated_models(tmp_path, mdl, seed):
    (tmp_path / "m.mdl").write_text(mdl(generated(seed)))
    assert_as_pysd(tmp_path / "m.mdl")
    assert np.isfinite(load(tmp_path / "m.mdl").run()).all(axis=None)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", [ADULT_MODEL, CHILD_MODEL], ids=["adults", "children"])
def test_shipped_models(tmp_path, path):
    model = load(path)
    step = model.value("TIME STEP")
    end = model.value("INITIAL TIME") + 2 * step
    assert_as_pysd(shutil.copy(path, tmp_path), final_time=end, saveper=2 * step)


def test_the_public_suite(shared):
    """Vensim saves six digits, and a constant only in the first row."""

    def key(name):
        return re.sub(r'[\s_"\\]+', "", name).casefold()

    paths = sorted((shared / "vensim/test-models").rglob("*.mdl"))
    for path in paths:
        (output,) = sorted(path.parent.glob("output.[ct][sa][vb]"))[:1]
        rows = csv.reader(read_text(output).splitlines(), delimiter=",\t"[output.suffix == ".tab"])
        header, *rows = filter(None, rows)
        got = load(path, engine="compiled").run().reset_index()
        columns = dict(zip(map(key, got), got.to_numpy().T, strict=True))
        for name, cells in zip(header, zip_longest(*rows, fillvalue=""), strict=False):
            saved = np.array(
                [cell if re.match(r"\s*-?\.?\d", cell) else "nan" for cell in cells], float
            )
            close = np.isclose(columns[key(name)], saved, 1e-4, 1e-5) if name else True
            assert np.all(close | np.isnan(saved)), (path, name)
    assert len(paths) >= 95
