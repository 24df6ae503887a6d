"""Mistakes get a file, a line, a variable and a cure; and what is too large is refused."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bmiflow import InputError
from bmiflow.models.model import load_text

HEAD = "R: a, b, c\nS: s1, s2\nbirth rate[R] = 1\n"
MISTAKES = {
    "x = (1 + 2": "'(' is never closed",
    "x = 1 + 2)": "closes nothing",
    "x = 1 + * 2": "expected a name or a number after '+'",
    "x = 2 (3)": "expected an operator",
    "x = 0,5 * 2": "decimals with a point",
    "x = 0,5": "decimals with a point",
    "x = 3 \u2212 2": "plain operator",
    'x = "open': "never closed",
    "x = 1 ~ kg ~ \ny = 2": "'|' that ends this equation is missing",
    "x[R] = brith rate[R]": "Did you mean 'birth rate'",
    "x = SMOTH(1, 2)": "Did you mean 'SMOOTH'",
    "x = IF(Time > 1, 1, 0)": "Did you mean 'IF THEN ELSE'",
    "x = IF THEN ELSE(Time == 1, 1, 0)": "a single '='",
    "x = IF THEN ELSE((Time > 1) and (Time < 3), 1, 0)": "Write :AND:",
    "x = IF THEN ELSE(1 < Time AND Time, 1, 0)": "between colons",
    "x = GET DATA AT TIME(b2, 2)\nb2 := d * 2\nd": "'b2' is calculated",
    "x = MIN(1)": "takes 2 arguments, not 1",
    "x = y\ny = z + 1\nz = x": "no stock in it, each using the next: x -> y -> z -> x",
    "x[R] = SUM(x[R!])": "no stock in it",
    "x = INTEG(1, y)\ny = x": "initial values depend on each other, each on the next: x -> y -> x",
    "x = birth rate": "Write birth rate[R]",
    "x = birth rate[R]": "not on the left",
    "x[S] = birth rate[S]": "has no element 's1'",
    "x[R] = birth rate[R!]": "outside SUM",
    "x[R] = 1, 2": "2 numbers are given for 3 elements",
    "x[Q] = 1": "'Q' is not a subscript",
    "x = y[b]\ny[a] = 1": "y[b], which has no equation",
    "x = t\nt((0,0),(1,1))": "used as a number",
    "x((:NA:,0),(1,1))": "no x value",
    "x = A FUNCTION OF(Time)": "not yet written",
    "x = SHIFT IF TRUE(birth rate[a], 1, 3, 0, 0)": "SHIFT IF TRUE is not supported",
    "x[R] = ALLOCATE AVAILABLE(birth rate[R], 1, 1)": "needs a priority profile",
    "x = Time\nINITIAL TIME = x": "each on the next: x -> Time -> INITIAL TIME -> x",
    "x: p, q -> R": "2 elements are mapped to 3",
}
TOO_LARGE = {
    "R: (r1-r999999999)": "limit of 100,000 elements",
    "R: (r1-r9999)\nS <-> R\nU <-> R\nx[R,S,U] = 1": "limit of 5,000,000",
    "R: (r1-r9999)\nx[R] = DELAY N(R, 5000, 0, 1000)": "limit of 5,000,000",
    "x = " + "(" * 5000 + "1" + ")" * 5000: "nested past the limit of 100",
    "x = " + "Time^" * 5000 + "1": "nested past the limit of 100",
    ":MACRO: M(a)\nM = M(a) + M(a)\n:END OF MACRO:\nx = M(1)": "macros go past 20 levels",
    "\n".join(f"x{i} = 1" for i in range(20_001)): "limit of 20,000 equations",
    "TIME STEP = 1e-12": "steps, over the limit",
    "FINAL TIME = 1e999": "steps, over the limit",
    "R: (r1-r9999)\nx[R] = Time\nFINAL TIME = 1e6": "values are over the limit",
    "R: (r1-r99999)\nS <-> R\nx = INTEG(SUM(R! * S! * x), 1)": "operations, over the limit",
    "x = DELAY N(1, 1e9, 0, 1e9)": "limit of 1,000 stages",
    "R: (r1-r9999)\nx[R] = DELAY FIXED(R, 1e5, 0)\nFINAL TIME = 1e5\nSAVEPER = 1e5": "a delay is",
    "TIME STEP = 0": "above zero",
    "TIME STEP = IF THEN ELSE(Time < 2, 1, 0)": "it is 0 at time 2",
    "FINAL TIME = -1": "Give a later time",
}


@pytest.mark.parametrize("text", MISTAKES)
def test_mistakes(build, engine, text):
    with pytest.raises(InputError) as caught:
        build(HEAD + text if "~ \n" not in text else HEAD + text.replace("\n", " "), engine)
    assert str(caught.value).startswith("test.mdl, line 4, 'x': ")
    assert MISTAKES[text] in str(caught.value) and caught.value.cure


@pytest.mark.parametrize("text", TOO_LARGE, ids=range(len(TOO_LARGE)))
def test_limits(build, text):
    with pytest.raises(InputError, match=TOO_LARGE[text]):
        build(text).run()


def test_a_run_that_never_ends(build, monkeypatch):
    monkeypatch.setattr("bmiflow.models.vensim.limits.STEPS", 5000)
    with pytest.raises(InputError, match="'FINAL TIME': the run has not ended within the limit"):
        build("FINAL TIME = Time + 1").run()


def test_formulas_just_within_the_limits_run(build):
    nested, long = "ABS(1+" * 99 + "Time" + ")" * 99, "+".join(["Time"] * 1000)
    assert build(f"x = {nested}\ny = {long}").run().loc[1, ["x", "y"]].tolist() == [100, 1000]


SOUND = (
    HEAD + "t((0,0),(1,1))\nx[R] :EXCEPT: [a] = INTEG(t(y) * birth rate[R], 1)\nx[a] = 2\n"
    'y = IF THEN ELSE(Time > 1 :AND: "k" = 2, SUM(x[R!]), SMOOTH(-k^2, 3))\nk = 2'
)


@settings(max_examples=100)
@given(st.integers(0, 330), st.integers(0, 6), st.text("()[],:=~|!-*'\"\\ 1aR\n", max_size=2))
def test_any_slip_of_the_hand_loads_or_gets_a_message(mdl, start, length, typed):
    text = mdl(SOUND)
    try:
        model = load_text(text[:start] + typed + text[start + length :], "test.mdl")
    except InputError as error:
        assert error.file == "test.mdl" and error.cure
    else:
        assert "TIME STEP" in model
