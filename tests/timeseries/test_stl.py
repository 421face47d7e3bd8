import math

import numpy as np
import pytest
from statsmodels.tsa.seasonal import STL

from dbafs_core.timeseries.stl import StlParameters, stl


def planted(length, period, seed=0):
    rng, steps = np.random.default_rng(seed), np.arange(length)
    season = np.sin(2 * np.pi * steps / period)
    return season + steps / length + 0.1 * rng.standard_t(3, length), season


@pytest.mark.parametrize(
    ("length", "period", "window"),
    [(1345, 96, 13), (1345, 672, 13), (2000, 96, 7), (500, 24, 35), (200, 96, 13), (1000, 48, 13)],
)
def test_a_complete_series_equals_statsmodels(length, period, window):
    values, _ = planted(length, period)
    trend_window = math.ceil(1.5 * period / (1 - 1.5 / window)) | 1
    expected = STL(
        values,
        period,
        seasonal=window,
        seasonal_deg=0,
        robust=True,
        seasonal_jump=math.ceil(window / 10),
        trend_jump=math.ceil(trend_window / 10),
        low_pass_jump=math.ceil((period + 1) / 10),
    ).fit(inner_iter=1, outer_iter=15)
    found = stl(values, period, StlParameters(seasonal_window=window))
    np.testing.assert_allclose(found.seasonal, expected.seasonal, atol=1e-8)
    np.testing.assert_allclose(found.trend, expected.trend, atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_the_season_survives_an_outage_and_scattered_gaps(seed):
    values, season = planted(1344, 96, seed)
    rng = np.random.default_rng(seed)
    start = rng.integers(0, 1000)
    values[start : start + 300] = np.nan
    values[rng.random(1344) < 0.2] = np.nan
    found = stl(values, 96, StlParameters())
    assert np.sqrt(np.mean((found.seasonal - season) ** 2)) < 0.08
    assert np.isfinite(found.trend).all()


def test_hours_that_were_never_observed_do_not_disturb_the_others():
    values, season = planted(1344, 96)
    night = np.arange(1344) % 96 < 12
    found = stl(np.where(night, np.nan, values), 96, StlParameters())
    assert np.std((found.seasonal - season)[~night]) < 0.08
    assert np.abs(found.seasonal).max() < 1.3


def test_a_constant_has_no_season():
    found = stl(np.full(400, 250.0), 96, StlParameters())
    np.testing.assert_allclose(found.seasonal, 0, atol=1e-6)
    np.testing.assert_allclose(found.trend, 250)
