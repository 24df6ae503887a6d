import pytest
from forecast.countries import surveys

import bmiflow


@pytest.fixture(scope="package")
def rising():
    """A run of a made-up country, which leaves out the surveys after 2005."""
    return bmiflow.calibrate(data=surveys("rising", range(1985, 2021, 5)), through=2005, starts=1)
