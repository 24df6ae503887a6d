"""One share in a sample, whose three intervals all have closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bmiflow

MODEL = """
Answer: yes, no ~~|
p = 0.5 ~ Dmnl [0,1] ~|
idle = 1 ~ Dmnl ~|
share[yes] = p ~~|
share[no] = 1 - p ~ Dmnl ~|
INITIAL TIME = 0 ~~| FINAL TIME = 1 ~~| TIME STEP = 1 ~~| SAVEPER = 1 ~~|
"""
YES, N = 6, 60


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    model = tmp_path_factory.mktemp("share") / "share.mdl"
    model.write_text(MODEL)
    data = pd.DataFrame({"year": 1, "class": ["yes", "no"], "count": [YES, N - YES]})

    def fit(parameters=("p",), **options):
        fitted = dict.fromkeys(parameters, True)
        run = bmiflow.calibrate(
            model=model, observe="share", data=data, parameters=fitted, **options
        )
        return run.parameters.set_index("parameter")

    return fit


def ends(table):
    return table.loc["p", ["lower", "upper"]].tolist()


def test_the_delta_method_gives_walds_interval(fit):
    margin = 1.96 * np.sqrt(0.1 * 0.9 / N)
    assert ends(fit()) == pytest.approx([0.1 - margin, 0.1 + margin], abs=1e-3)


def test_the_profile_gives_the_likelihood_ratio_interval(fit):
    def excess(p):
        ratio = stats.binom.logpmf(YES, N, 0.1) - stats.binom.logpmf(YES, N, p)
        return 2 * ratio - stats.chi2.ppf(0.95, 1)

    expected = [optimize.brentq(excess, *side) for side in ((1e-6, 0.1), (0.1, 0.9))]
    found = fit(["p", "idle"], intervals="profile", workers=1)
    assert ends(found) == pytest.approx(expected, abs=1e-3)
    assert found.note["idle"] == "not determined"


def test_the_bootstrap_gives_the_binomial_percentiles(fit):
    found = fit(intervals="bootstrap", replicates=400, workers=1)
    assert ends(found) == pytest.approx(stats.binom.ppf([0.025, 0.975], N, 0.1) / N, abs=1.01 / N)


def test_the_bootstrap_is_the_same_wherever_it_runs(fit, scheduler):
    options = {"intervals": "bootstrap", "replicates": 40, "seed": 5}
    alone = fit(**options, workers=1)
    for where in ({"workers": 3}, {"scheduler": scheduler}):
        pd.testing.assert_frame_equal(fit(**options, **where), alone, check_exact=True)


@pytest.mark.parametrize(("method", "within"), [("profile", 0.1), ("bootstrap", 0.4)])
def test_the_nearly_linear_gaps_get_much_the_same_intervals_by_every_method(method, within):
    """The ends of 60 replicates are noisy, so it is their mean over the years that is compared."""
    options = {"groups": "all-women", "through": 2000, "constants": {"B7": 2, "B4": 0}}
    runs = [
        bmiflow.calibrate(**options, intervals=m, replicates=60, workers=1).tables["trend"]
        for m in ("delta", method)
    ]
    for gap in ("energy_gap", "maintenance_gap"):
        delta, other = (run[f"{gap}_upper"] - run[f"{gap}_lower"] for run in runs)
        np.testing.assert_allclose(other.mean(), delta.mean(), rtol=within)
