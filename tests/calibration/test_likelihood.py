import numpy as np
import pytest
from scipy.stats import multinomial

from bmiflow import InputError
from bmiflow.calibration.likelihood import Counts, kolmogorov_smirnov
from bmiflow.calibration.optimiser import Parameter, maximise_likelihood
from bmiflow.calibration.problem import multinomial_errors

COUNTS = Counts([np.array([10, 0, 30]), np.array([7, 5])])
PROBABILITIES = np.array([0.2, 0.1, 0.7, 0.5, 0.5])


def test_the_likelihood_is_scipys_multinomial():
    expected = multinomial.logpmf([10, 0, 30], 40, [0.2, 0.1, 0.7])
    expected += multinomial.logpmf([7, 5], 12, [0.5, 0.5])
    assert COUNTS.log_likelihood(PROBABILITIES) == pytest.approx(expected)


def test_squared_residuals_add_up_to_the_deviance():
    perfect = COUNTS.log_likelihood(COUNTS.observed / COUNTS.sizes)
    deviance = 2 * (perfect - COUNTS.log_likelihood(PROBABILITIES))
    assert np.square(COUNTS.residuals(PROBABILITIES)).sum() == pytest.approx(deviance)


def test_the_test_of_a_wave():
    found = kolmogorov_smirnov(np.array([30, 30, 40]), np.array([0.2, 0.3, 0.5]))
    assert found == pytest.approx((0.1, 0.136))


def test_multinomial_errors_give_its_covariance():
    shares = np.array([0.2, 0.3, 0.5])
    errors = multinomial_errors(shares, 50)
    np.testing.assert_allclose(errors.T @ errors, multinomial.cov(50, shares) / 50**2)


def test_the_optimiser_finds_the_hardy_weinberg_estimate():
    def predict(p):
        return np.hstack([p**2, 2 * p * (1 - p), (1 - p) ** 2])

    best = maximise_likelihood(
        predict, Counts([np.array([30, 50, 20])]), [Parameter("p", 0.1, 0, 1)]
    )
    assert best.converged
    assert best.estimates["p"] == pytest.approx((2 * 30 + 50) / 200, abs=1e-5)


def test_a_model_without_numbers_is_refused():
    with pytest.raises(InputError, match="no finite shares"):
        maximise_likelihood(lambda v: np.full((len(v), 5), np.nan), COUNTS, [Parameter("p", 1)])
