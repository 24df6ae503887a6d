import re

import pytest

from bmiflow.models.model import load_text

CONTROLS = {"INITIAL TIME": 0, "FINAL TIME": 4, "TIME STEP": 1, "SAVEPER": "TIME STEP"}
RK4 = "\\\\\\---/// Sketch information\nV300\n*View 1\n///---\\\\\\\n15:0,0,0,1,0,0\n"


@pytest.fixture(scope="session")
def mdl():
    """The text of a model from an equation a line, and any controls that those leave out."""

    def text(equations, rk4=False):
        lines = [line.strip() for line in equations.strip().splitlines()]
        lines += [f"{k} = {v}" for k, v in CONTROLS.items() if f"{k} =" not in equations]
        whole = re.compile(r".*\||:MACRO:.*|:END OF MACRO:")
        ended = (line if whole.fullmatch(line) else f"{line} ~~|" for line in lines)
        return "\n".join([*ended, RK4 * rk4])

    return text


@pytest.fixture(scope="session")
def build(mdl):
    return lambda equations, engine="compiled", rk4=False: load_text(
        mdl(equations, rk4), "test.mdl", engine=engine
    )


@pytest.fixture(scope="session", params=["compiled", "pysd"])
def engine(request):
    return request.param
