"""Random functions against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

DRAWS = 4000
# A formula; its distribution before it is cut; and where it is cut.
CASES = {
    "RANDOM 0 1()": (stats.uniform(), 0, 1),
    "RANDOM UNIFORM(2, 5, 0)": (stats.uniform(2, 3), 2, 5),
    "RANDOM NORMAL(0, 9, 1, 2, 0)": (stats.norm(1, 2), 0, 9),
    "RANDOM EXPONENTIAL(0, 4, 1, 2, 0)": (stats.expon(1, 2), 0, 4),
    "RANDOM WEIBULL(0, 9, 2, 1, 3, 0)": (stats.weibull_min(2, 1, 3), 0, 9),
    "RANDOM TRIANGULAR(1, 9, 0, 1, 4, 0)": (stats.triang(0.25, 0, 4), 1, 9),
    "RANDOM GAMMA(2, 1e30, 2.5, 1, 2, 0)": (stats.gamma(2.5, 1, 2), 2, 1e30),
    "RANDOM BETA(0, 9, 0.5, 3, 1, 2, 0)": (stats.beta(0.5, 3, 1, 2), 0, 9),
    "RANDOM LOOKUP(hill, -9, 9, 1, 2, 0)": (stats.triang(0.25, 1, 8), -9, 9),
    "RANDOM POISSON(2, 6, 3, 0, 1, 0)": (stats.poisson(3), 2, 6),
    "RANDOM POISSON(0, 1e9, 5000, 1, 1, 0)": (stats.poisson(5000, 1), 0, 1e9),
    "RANDOM BINOMIAL(0, 99, 0.3, 7, 0, 1, 0)": (stats.binom(7, 0.3), 0, 99),
    "RANDOM NEGATIVE BINOMIAL(0, 99, 0.4, 3, 0, 1, 0)": (stats.nbinom(3, 0.4, 3), 0, 99),
    "RANDOM PINK NOISE(1, 2, 0.1, 0)": (stats.norm(1, 2), -99, 99),
}


@pytest.fixture(scope="module")
def drawn(build):
    equations = "\n".join(f"x{i} = {formula}" for i, formula in enumerate(CASES))
    pink = "pink = RANDOM PINK NOISE(0, 1, 4, 0)"
    return build(f"{equations}\n{pink}\nhill((0,0),(1,7),(4,0))\nFINAL TIME = {DRAWS}").run()


@pytest.mark.parametrize("formula", CASES)
def test_draws_follow_their_distribution(drawn, formula):
    (law, low, high), x = CASES[formula], np.sort(drawn[f"x{list(CASES).index(formula)}"])
    first, last = law.cdf([low - 1e-9, high])
    expected = (law.cdf(x) - first) / (last - first)
    assert low <= x[0] and x[-1] <= high
    gap = np.abs(np.searchsorted(x, x, "right") / len(x) - expected).max()
    assert gap < stats.kstwo(len(x)).isf(1e-4)


def test_only_pink_noise_is_correlated(drawn):
    assert drawn.pink.autocorr() == pytest.approx(np.exp(-1 / 4), abs=0.04)
    assert abs(drawn.x0.autocorr()) < 4 / DRAWS**0.5 > abs(drawn.x0.corr(drawn.x1))


def test_draws_depend_only_on_the_seed_variable_element_and_step(build):
    text = "R: a, b\nseed = 1\nNOISE SEED = 0\nx[R] = RANDOM UNIFORM(0, 1, seed)"
    model, longer = build(text), build("other = RANDOM 0 1()\n" + text)
    x = model.run(return_columns=["x"])
    assert len(np.unique(x)) == x.size
    assert x.equals(longer.run(return_columns=["x"]))
    for name in ("seed", "NOISE SEED"):
        assert (x != model.run({name: 2}, ["x"])).all(axis=None)
