import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.tools import constrain_stationary_univariate

from dbafs_core.timeseries.arima import Arima, arima_with, forecast_arima, residuals


def random_case(seed):
    """Orders up to (5, 2, 5), and gaps in two of three series."""
    rng = np.random.default_rng(seed)
    ar, ma = (
        constrain_stationary_univariate(rng.normal(0, 0.4, size)) if size else np.empty(0)
        for size in rng.integers(0, 6, 2)
    )
    values = rng.normal(size=150).cumsum()
    if seed % 3:
        values[2:-1][rng.random(147) < 0.3] = np.nan
        values[40:60] = np.nan
    return values, ar, int(rng.integers(0, 3)), -ma


@pytest.mark.parametrize("seed", range(30))
def test_likelihood_and_forecast_equal_a_kalman_filter(seed):
    values, ar, d, ma = random_case(seed)
    model = arima_with(values, ar, d, ma)
    level = np.nanmean(values)
    peer = SARIMAX(values - level, order=model.order, use_exact_diffuse=True)
    kalman = peer.filter([*ar, *ma, model.variance])
    assert model.log_likelihood == pytest.approx(kalman.llf_obs[d:].sum(), abs=1e-4)
    np.testing.assert_allclose(
        forecast_arima(model, values, 20).mean, kalman.forecast(20) + level, atol=1e-4
    )


def test_forecast_variance_equals_a_kalman_filters_and_grows_over_a_gap_at_the_end():
    values = np.append(np.random.default_rng(0).normal(size=300).cumsum(), np.full(7, np.nan))
    model = arima_with(values, np.array([0.6]), 1, np.array([-0.3, 0.1]))
    kalman = SARIMAX(values, order=model.order).filter([0.6, -0.3, 0.1, model.variance])
    ours = forecast_arima(model, values, 10)
    np.testing.assert_allclose(
        ours.variance_factors * ours.innovation_variance, kalman.get_forecast(10).var_pred_mean
    )
    np.testing.assert_allclose(ours.mean, kalman.forecast(10))


def test_a_stationary_model_reverts_to_the_mean_of_the_series_at_hand():
    values = 700 + np.random.default_rng(1).normal(size=200)
    forecast = forecast_arima(Arima((0.5,), 0, (), 1.0, 0.0), values, 50)
    assert forecast.mean[-1] == pytest.approx(values.mean())


@pytest.mark.parametrize("count", range(1, 9))
@pytest.mark.parametrize("d", [0, 1, 2])
def test_fewer_values_than_coefficients_still_give_a_forecast(count, d):
    model = Arima((0.2, 0.1, 0.1, -0.1, 0.1), d, (0.3, 0.1), 1.0, 0.0)
    values = np.append(np.nan, np.full(count, 42.0))
    np.testing.assert_allclose(forecast_arima(model, values, 3).mean, 42)


def test_residuals_are_the_planted_innovations():
    innovations = np.random.default_rng(2).normal(size=400)
    values = lfilter([1, 0.4], [1, -0.5], innovations).cumsum()
    values[[0, 300]] = np.nan
    found = residuals(Arima((0.5,), 1, (0.4,), 1.0, 0.0), values)
    np.testing.assert_allclose(found[30:300], innovations[30:300], atol=1e-6)
    assert np.flatnonzero(np.isnan(found)).tolist() == [0, 1, 300]
