import numpy as np
import pytest
from scipy import stats

from dbafs_core.forecasting.intervals.distribution import LEVELS, Distribution

TRUTH = stats.gamma(3, scale=80)


def around(forecast_m):
    return Distribution.from_quantiles(np.array([forecast_m]), TRUTH.ppf(LEVELS)[None])


def test_bounds_and_chances_are_those_of_the_distribution():
    found = around(TRUTH.mean())
    assert np.ravel(found.bounds_m(0.8)) == pytest.approx(TRUTH.interval(0.8))
    assert np.ravel(found.bounds_m(0.95)) == pytest.approx(TRUTH.interval(0.95))
    for walk_m in (0, 50, 200, 400, 900, 1e6):
        assert found.chance_within(walk_m)[0] == pytest.approx(TRUTH.cdf(walk_m), abs=0.01)


@pytest.mark.parametrize("forecast_m", [0, 40, 600, 5000])
def test_an_interval_slides_to_hold_the_forecast_and_keeps_its_share(forecast_m):
    (lower,), (upper,) = around(forecast_m).bounds_m(0.8)
    assert lower <= forecast_m <= upper
    assert TRUTH.cdf(upper) - TRUTH.cdf(lower) == pytest.approx(0.8, abs=0.015)
