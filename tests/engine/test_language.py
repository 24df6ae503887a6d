"""Each construct against values worked out from its definition, at times 0 to 4."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

T, NA = np.arange(5.0), math.nan
COMMON = """
    :MACRO: GROWN(start, rate)
    GROWN = INTEG(change, start)
    change = GROWN * rate
    :END OF MACRO:
    R: a, b, c
    Early: a, b -> Late
    Late: b, c -> Early
    Copy <-> R
    S: (s1-s2)
    Field: ptype, ppriority, pwidth, pextra
    v[R] = 30, 10, 20
    m[R,S] = 1, 2; 3, 4; 5, 6;
    table([(0,0)-(9,9)],(1,10),(2,30),(4,20))
    old form(1, 2, 10, 30)
    each[a]((0,0),(4,4))
    each[b]((0,0),(4,8))
    each[c]((0,1),(4,1))
    priority[R] = 3, 1, 2
    jump = STEP(8, 1)
    missing = :NA:
"""
# An equation for x, and x: over time, and then over its elements.
ON_BOTH = {
    "x = 1 + 2*3 - 4/8 - Time": 6.5 - T,
    "x = -Time^2": -(T**2),
    "x = 2^-Time": 2**-T,
    "x = 2^Time^2": 2 ** (T**2),
    "x = 12/(Time+1)/2*3": 18 / (T + 1),
    "x = 1 - -Time * +2": 1 + 2 * T,
    "x = IF THEN ELSE(Time = 0 :OR: Time > 1 :AND: Time <> 3, 1, 0)": [1, 0, 1, 0, 1],
    "x = IF THEN ELSE(:NOT: Time >= 2, 5, 6)": [5, 5, 6, 6, 6],
    "x = if_then_else(TIME <= 1, V[A], Jump)": [30, 30, 8, 8, 8],
    "x = EXP(LN(Time+1)) + SQRT(Time) + ABS(-Time)": 2 * T + 1 + T**0.5,
    "x = LOG(2^Time, 2) + POWER(Time, 0.5)": T + T**0.5,
    "x = SIN(Time) + COS(Time) + TAN(Time)": np.sin(T) + np.cos(T) + np.tan(T),
    "x = ARCSIN(Time/4) + ARCCOS(Time/4) + ARCTAN(Time)": math.pi / 2 + np.arctan(T),
    "x = SINH(Time) + COSH(Time) + TANH(Time)": np.exp(T) + np.tanh(T),
    "x = INTEGER(Time - 2.5)": [-2, -1, 0, 0, 1],
    "x = MODULO(Time - 3, 2)": [-1, 0, -1, 0, 1],
    "x = QUANTUM(Time, 1.5)": [0, 0, 1.5, 3, 3],
    "x = MIN(Time, 3) + MAX(Time, 1)": [1, 2, 4, 6, 7],
    "x = XIDZ(4, Time, -1) + ZIDZ(8, Time)": [-1, 12, 6, 4, 3],
    "x = GAME(Time)": T,
    "x = RAMP(2, 1, 3)": [0, 0, 2, 4, 4],
    "x = PULSE(1, 2)": [0, 1, 1, 0, 0],
    "x = PULSE TRAIN(1, 1, 2, 9)": [0, 1, 0, 1, 0],
    "x = table(Time)": [10, 10, 30, 25, 20],
    "x = old form(Time/2)": [10, 10, 10, 20, 30],
    "x = WITH LOOKUP(Time, ([(0,0)-(1,1)],(0,1),(4,3)))": 1 + T / 2,
    "x[R] = each[R](Time)": np.transpose([T, 2 * T, T * 0 + 1]),
    "x = INTEG(x/2, 16)": 16 * 1.5**T,
    "x = INITIAL(Time + 7)": T * 0 + 7,
    "x = INTEG(0, ACTIVE INITIAL(x, 3))": T * 0 + 3,
    "x = SAMPLE IF TRUE(MODULO(Time, 2) = 1, Time, -1)": [-1, 1, 1, 3, 3],
    "x = SMOOTH(jump, 2)": [0, 0, 4, 6, 7],
    "x = SMOOTHI(0, 2, 8)": 8 / 2**T,
    "x = SMOOTH3(jump, 6)": [0, 0, 0, 0, 1],
    "x = SMOOTH3I(8, 6, 0)": [0, 0, 0, 1, 2.5],
    "x = SMOOTH N(8, 4, 0, 2)": [0, 0, 2, 4, 5.5],
    "x = DELAY1(jump, 2)": [0, 0, 4, 6, 7],
    "x = DELAY1I(0, 2, 8)": 8 / 2**T,
    "x = DELAY3(jump, 6)": [0, 0, 0, 0, 1],
    "x = DELAY3I(8, 6, 0)": [0, 0, 0, 1, 2.5],
    "x = DELAY N(8, 4, 0, v[c]/10)": [0, 0, 2, 4, 5.5],
    "x = DELAY FIXED(Time, 2, -1)": [-1, -1, 0, 1, 2],
    "x = TREND(Time + 1, 1, 0)": [0, 1, 1 / 2, 1 / 3, 1 / 4],
    "x = FORECAST(Time + 1, 1, 1)": [1, 4, 9 / 2, 16 / 3, 25 / 4],
    "x = GROWN(1, 1) + GROWN(1, 2)": 2**T + 3**T,
    "x = SUM(m[R!,S!]) + PROD(m[R!,s1])": 36,
    "x = VMAX(v[Late!]) - VMIN(v[R!])": 10,
    "x[S] = SUM(m[R!,S] * v[R!])": [[160, 220]],
    "x[S,R] = m[R,S]": [[1, 3, 5, 2, 4, 6]],
    "x[Late] = v[Early] ~~| x[a] = 0": [[0, 30, 10]],
    "x[R] :EXCEPT: [b] = v[R] ~~| x[b] = -1": [[30, -1, 20]],
    "x[R,Copy] = IF THEN ELSE(R = Copy, v[Copy], 0)": [[30, 0, 0, 0, 10, 0, 0, 0, 20]],
    "x[R] = R * ELMCOUNT(S)": [[2, 4, 6]],
    "x[R] = TABBED ARRAY(1\t-2\t3)": [[1, -2, 3]],
    "x[R] = VECTOR SORT ORDER(v[R], 1)": [[1, 2, 0]],
    "x[R] = VECTOR RANK(v[R], -1)": [[1, 3, 2]],
    "x = VECTOR SELECT(priority[R!] - 1, v[R!], 0, Time, 0)": [80, 1200, 20, 60, 40],
    "x[R] = ALLOCATE BY PRIORITY(v[R], priority[R], 3, 2, 25)": [[21, 0, 4]],
}
COMPILED_ONLY = {
    "x = GAMMA LN(Time + 1)": np.log([1, 1, 2, 6, 24]),
    "x = TIME BASE(1990, 2)": 1990 + 2 * T,
    "x = PULSE TRAIN(1.2, 1, 2, 9) - PULSE(1.2, 1)": [0, 0, 0, 1, 0],
    "x = SMOOTH N(jump, 2, 0, 5)": [0, 0, 0, 8, 8],
    "x = SAMPLE IF TRUE(table(Time) > x, table(Time), 0)": [10, 10, 30, 30, 30],
    "x[R] = SAMPLE IF TRUE(Time > 2, x[R] + 1, v[R])": np.add.outer([0, 0, 0, 1, 2], [30, 10, 20]),
    "x = MAX(missing, Time) + MAX(VECTOR ELM MAP(v[a], Time), 0)": [30, 11, 22, 3, 4],
    "x = MAX(missing, missing)": NA,
    "gappy[R] = 3, :NA:, 5 ~~| x = VMAX(gappy[R!])": 5,
    "x = MODULO(Time * 1e-7, 2.5e-7) * 1e7": [0, 1, 2, 0.5, 1.5],
    "x = GET TIME VALUE(1, 2, 0) + GET TIME VALUE(0, 1, 0)": T + 3,
    "x = PULSE(2, 0)": [0, 0, 1, 0, 0],
    "x = (missing = :NA:) + 2 * (Time <> missing) + 4 * (Time > :NA:) + 8 * (missing > :NA:)": 7,
    "x = LOOKUP EXTRAPOLATE(table, Time * 2)": [-10, 30, 20, 10, 0],
    "x = LOOKUP FORWARD(table, Time)": [10, 10, 30, 20, 20],
    "x = LOOKUP BACKWARD(table, Time)": [10, 10, 30, 30, 20],
    "x = LOOKUP INVERT(old form, 10 + 5 * Time)": 1 + T / 4,
    "x = LOOKUP AREA(table, 0, Time)": [0, 10, 30, 57.5, 80],
    "x = LOOKUP SLOPE(table, Time, 0)": [0, 20, 7.5, -5, -5],
    "x = LOOKUP SLOPE(table, Time * 5, 1)": [20, -5, -5, -5, -5],
    "x = LOOKUP SLOPE(table, Time, -1)": [NA, 20, 7.5, -5, -5],
    "x = VECTOR LOOKUP(v[a], Time, 0, 4, 0)": [30, 20, 10, 15, 20],
    "x = NPV(8, 1, 0, 1)": [8, 12, 14, 15, 15.5],
    "x = NPVE(8, 1, 0, 1)": [4, 6, 7, 7.5, 7.75],
    "x = DELAY INFORMATION(Time, 2, -1)": [-1, -1, 0, 1, 2],
    "x = DELAY INFORMATION(Time, IF THEN ELSE(Time = 1, 1, 3), -1)": [-1, -1, 1, 1, 1],
    "x = DELAY MATERIAL(Time + 1, IF THEN ELSE(Time = 0, 2, 1), 5, 0)": [5, 5, 3, 3, 4],
    "x = DELAY MATERIAL(Time + 1, IF THEN ELSE(Time = 0, 1, 2), 5, -1)": [5, 1, -1, 2, 3],
    "x = SMOOTH N(8, v[b], 0, v[b] - 7 + Time) - SMOOTH3I(8, 10, 0)": 0,
    "x = SMOOTH N(8, 20, 0, v[b]) - SMOOTH N(8, 20, 0, 10)": 0,
    "x = VECTOR ELM MAP(v[a], Time - 1)": [NA, 30, 10, 20, NA],
    "x[R] = VECTOR ELM MAP(m[R,s1], 1)": [[2, 4, 6]],
    "x[R] = VECTOR REORDER(v[R], VECTOR SORT ORDER(v[R], -1))": [[30, 20, 10]],
    "x[a] = 1 ~~| x[Late] = x[Early] * v[Late]": [[1, 10, 200]],
    "x[R] = GROWN(v[R], 1)": np.outer(2**T, [30, 10, 20]),
    "x[R] :EXCEPT: [a] = v[Late] ~~| x[a] = 0": [[0, 10, 20]],
    "Back: z1, z2, z3 -> (R: c, b, a) ~~| w[Back] = 1, 2, 3 ~~| x[R] = w[Back]": [[3, 2, 1]],
    "Big: low, high -> (R: Early, c) ~~| u[Big] = 1, 2 ~~| x[R] = u[Big]": [[1, 1, 2]],
    "x[R] = ALLOCATE BY PRIORITY(v[R], priority[R], 3, 0.5, 20 * Time)": [
        [0, 0, 0],
        [20, 0, 0],
        [30, 0, 10],
        [30, 10, 20],
        [30, 10, 20],
    ],
}
CASES = {"both": ON_BOTH, "compiled": COMPILED_ONLY}


@pytest.fixture(scope="module")
def check(build):
    """The cases of a table are one model, in which each x has a number."""

    @cache
    def results(table, engine):
        renamed = (
            f" {case}".replace(" x", f" x{i}").replace("(x", f"(x{i}")
            for i, case in enumerate(CASES[table])
        )
        return build(COMMON + "\n".join(renamed), engine).run()

    def compare(table, engine, case):
        got = results(table, engine).filter(regex=rf"^x{list(CASES[table]).index(case)}\b")
        expected = np.array(CASES[table][case], dtype=float)
        expected = expected.reshape(-1, 1) if expected.ndim < 2 else expected
        assert got.shape == (5, expected.shape[1])
        np.testing.assert_allclose(got, np.broadcast_to(expected, got.shape), 1e-12, 1e-12)

    return compare


@pytest.mark.parametrize("case", ON_BOTH)
def test_on_both_engines(check, engine, case):
    check("both", engine, case)


@pytest.mark.parametrize("case", COMPILED_ONLY)
def test_beyond_pysd(check, case):
    check("compiled", "compiled", case)


def test_allocate_available_meets_each_request_down_to_one_level(build):
    model = build(
        COMMON
        + """curve = 1
        p[R,ptype] = curve ~~| p[R,ppriority] = priority[R] ~~| p[R,pwidth] = 6 ~~| p[R,pextra] = 0
        x[R] = ALLOCATE AVAILABLE(v[R], p[R,ptype], 25 + Time)"""
    )
    spreads = stats.uniform(-3, 6), stats.triang(0.5, -3, 6), stats.norm(0, 6), stats.laplace(0, 6)
    for curve, spread in enumerate(spreads, 1):
        x = model.run({"curve": curve}, ["x"]).to_numpy()
        levels = spread.isf(x / [30, 10, 20]) + np.array([3, 1, 2])
        assert x.sum(axis=1) == pytest.approx(25 + T)
        assert np.ptp(levels, axis=1) == pytest.approx(0, abs=1e-9)


def test_a_large_model_gives_the_same_without_optimisation(build):
    chain = "\n".join(f"s{i + 1}[R] = INTEG(s{i}[R], 0)" for i in range(200))
    got = build(f"R: a, b\ns0[R] = 1, 2\n{chain}\nFINAL TIME = 30").run(return_columns=["s9"])
    assert got.iloc[-1].tolist() == [math.comb(30, 9), 2 * math.comb(30, 9)]


def test_what_cannot_be_compiled_runs_on_pysd_with_a_notice(build):
    from bmiflow import InputError, Notice

    text = "R: a, b\nC <-> R\nm[R,C] = 2, 1; 1, 1;\nx[R,C] = INVERT MATRIX(m[R,C], 2)"
    with pytest.warns(Notice, match="line 4, 'x': INVERT MATRIX cannot be compiled"):
        model = build(text, "auto")
    assert model.run(return_columns=["x"]).iloc[0].tolist() == pytest.approx([1, -1, -1, 2])
    with pytest.raises(InputError, match="INVERT MATRIX cannot be compiled"):
        build(text, "compiled")
