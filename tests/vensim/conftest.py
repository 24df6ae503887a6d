import re

import numpy as np
import pytest

from bmiflow.models.model import load_text

TIMING = """
INITIAL TIME = 0 ~ Year ~|
FINAL TIME = {end} ~ Year ~|
TIME STEP = {step} ~ Year ~|
SAVEPER = {save} ~ Year ~|
"""


@pytest.fixture(scope="session")
def small():
    """A model from its equations and, after the sketch, its settings."""

    def make(equations, end=10, step=1, save=1, settings="", engine="auto"):
        text = equations + TIMING.format(end=end, step=step, save=save)
        text += f"\\\\\\---/// Sketch information\n///---\\\\\\\n{settings}\n"
        return load_text(text, "small.mdl", engine=engine)

    return make


@pytest.fixture(scope="session")
def same_numbers():
    """Every column of `expected` is in `found`, however its subscripts are written."""

    def key(name):
        return re.sub(r'[\s_"\[\],]+', "", name).casefold()

    def compare(found, expected, but=(), atol=1e-11):
        expected = expected.drop(columns=list(but))
        found = found.rename(columns=key)[list(map(key, expected.columns))]
        np.testing.assert_allclose(found.index, expected.index)
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=atol)

    return compare


@pytest.fixture(scope="session")
def agrees_with_pysimlin(same_numbers):
    """An independent reader finds no fault in the file, and gets these results from it."""
    simlin = pytest.importorskip("simlin")

    def compare(path, expected):
        model = simlin.load(path)
        assert not model.check()
        same_numbers(model.run(analyze_loops=False).results, expected, ["TIME STEP", "SAVEPER"])

    return compare
