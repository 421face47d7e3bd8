import json

import numpy as np
import pandas as pd
import pytest

from dbafs_core.errors import NotReadyError
from dbafs_core.forecasting.methods.thesis import ThesisModel, fit_thesis_model, forecast_thesis
from dbafs_core.forecasting.methods.thesis.forecast_loop import notes_on_seasons
from dbafs_core.settings.thesis import ThesisSettings
from dbafs_core.storage.documents import from_document, to_document
from dbafs_core.timeseries.arima import Arima

ZONE = "America/Los_Angeles"
SETTINGS = ThesisSettings()
LEVEL = Arima((), 1, (-0.95,), 0.1, 0.0)


def hours(count, start="2018-09-17 07:00"):
    return pd.date_range(start, periods=count, freq="h", tz="UTC")


def planted(times, pattern, noise_m=20, seed=0):
    local, rng = times.tz_convert(ZONE), np.random.default_rng(seed)
    metres = 400 + rng.normal(0, noise_m, len(times))
    if pattern == "daily":
        return metres + 500 * (local.hour == 8)
    if pattern == "weekly":
        return metres + 500 * (local.day_of_week == 6)
    return metres


@pytest.mark.parametrize(
    ("pattern", "right"), [("none", ["none"]), ("daily", ["daily"]), ("weekly", ["weekly", "both"])]
)
def test_cross_validation_finds_a_planted_season_despite_an_outage(pattern, right):
    times = hours(28 * 24)
    metres = planted(times, pattern)
    metres[400:430] = np.nan
    model = fit_thesis_model(metres, times, ZONE, SETTINGS)
    assert model.seasonality in right
    assert list(model.seasonality_rmse_m) == ["none", "daily", "weekly", "both"]
    assert model.notes == ()
    assert from_document(ThesisModel, json.loads(json.dumps(to_document(model)))) == model


@pytest.mark.parametrize(
    ("count", "tested", "note"),
    [
        (21 * 24, ["none", "daily", "weekly", "both"], "Fitted on 21.0 days"),
        (15 * 24, ["none", "daily"], "No weekly pattern was tested"),
        (3 * 24, ["none", "daily"], "No weekly pattern was tested"),
        (30, [], "No daily or weekly pattern was tested"),
        (2, [], "Fitted on 2.0 hours"),
        (1, [], "No daily or weekly pattern was tested"),
    ],
)
@pytest.mark.parametrize("scale", ["metres", "log"])
def test_short_data_gets_what_it_allows_and_says_so(count, tested, note, scale):
    times = hours(count)
    metres = planted(times, "daily")
    model = fit_thesis_model(metres, times, ZONE, ThesisSettings(scale=scale))
    assert list(model.seasonality_rmse_m) == tested
    assert note in " ".join(model.notes)
    forecast = forecast_thesis(model, metres, times, ZONE, 24, scale)
    assert np.median(forecast.mean_m) == pytest.approx(400, abs=60)


def test_a_named_seasonality_is_used_if_the_data_allows():
    times, settings = hours(15 * 24), ThesisSettings(seasonality="weekly")
    metres = planted(times, "none")
    assert fit_thesis_model(metres, times, ZONE, settings).seasonality == "weekly"
    short = fit_thesis_model(metres[:100], times[:100], ZONE, settings)
    assert short.seasonality == "daily"
    assert "too short" in short.notes[-1]


@pytest.mark.parametrize("scale", ["metres", "log"])
def test_a_constant_series_is_forecast_as_that_constant(scale):
    times, metres = hours(21 * 24), np.full(21 * 24, 123.4)
    model = fit_thesis_model(metres, times, ZONE, ThesisSettings(scale=scale))
    forecast = forecast_thesis(model, metres, times, ZONE, 24, scale)
    assert model.seasonality == "none"
    assert "never changed" in model.notes[-1]
    np.testing.assert_allclose([forecast.mean_m, *forecast.gaussian_bounds_m(0.95)], 123.4)


def test_no_data_is_refused():
    times, metres = hours(50), np.full(50, np.nan)
    with pytest.raises(NotReadyError, match="training period"):
        fit_thesis_model(metres, times, ZONE, SETTINGS)
    with pytest.raises(NotReadyError, match="no recent distances"):
        forecast_thesis(ThesisModel("daily", LEVEL), metres, times, ZONE, 24, "metres")


@pytest.mark.parametrize("change", ["2018-11-04 09:00", "2018-03-11 10:00"])
@pytest.mark.parametrize("hours_after", [-5, 0, 1, 20, 100])
@pytest.mark.parametrize("seasonality", ["daily", "weekly", "both"])
def test_the_peak_stays_at_eight_across_a_change_of_the_clocks(change, hours_after, seasonality):
    times = hours(337 + 24, pd.Timestamp(change) + pd.Timedelta(hours=hours_after - 336))
    metres = planted(times, "daily", noise_m=1)
    model = ThesisModel(seasonality, LEVEL)
    forecast = forecast_thesis(model, metres[:337], times[:337], ZONE, 24, "metres")
    np.testing.assert_allclose(forecast.mean_m, metres[337:], atol=15)
    assert notes_on_seasons(model, metres[:337], times[:337]) == ()


def test_a_weekly_model_falls_back_to_the_day_on_a_short_history():
    times = hours(6 * 24)
    metres = planted(times, "daily", noise_m=1)
    model = ThesisModel("weekly", LEVEL)
    forecast = forecast_thesis(model, metres[:-24], times[:-24], ZONE, 24, "metres")
    np.testing.assert_allclose(forecast.mean_m, metres[-24:], atol=15)
    assert "two weeks" in notes_on_seasons(model, metres[:-24], times[:-24])[0]


@pytest.mark.parametrize("seasonality", ["none", "daily", "weekly"])
@pytest.mark.parametrize("scale", ["metres", "log"])
def test_gaussian_intervals_cover_gaussian_noise(seasonality, scale):
    times, inside = hours(337 + 24), []
    for seed in range(20):
        metres = planted(times, "none", noise_m=40, seed=seed)
        model = ThesisModel(seasonality, Arima((), 0, (), 0.01, 0.0))
        forecast = forecast_thesis(model, metres[:337], times[:337], ZONE, 24, scale)
        lower, upper = forecast.gaussian_bounds_m(0.8)
        inside.append((lower <= metres[337:]) & (metres[337:] <= upper))
    assert np.mean(inside) == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize("seed", range(20))
def test_bounds_are_finite_ordered_and_never_negative(seed):
    rng = np.random.default_rng(seed)
    times = hours(rng.choice([1, 3, 14, 47, 80, 337]))
    metres = rng.exponential(300, len(times)) * (rng.random(len(times)) < 0.7)
    metres[1:][rng.random(len(times) - 1) < rng.choice([0, 0.2, 0.9])] = np.nan
    scale = ["metres", "log"][seed % 2]
    fitted = fit_thesis_model(metres, times, ZONE, ThesisSettings(scale=scale))
    for model in fitted, ThesisModel("both", Arima((0.5,), 2, (), 3.0, 0.0)):
        forecast = forecast_thesis(model, metres, times, ZONE, 24, scale)
        (low_80, high_80), (low_95, high_95) = map(forecast.gaussian_bounds_m, (0.8, 0.95))
        ladder = np.array([np.zeros(24), low_95, low_80, forecast.mean_m, high_80, high_95])
        assert np.isfinite(ladder).all()
        assert (np.diff(ladder, axis=0) >= 0).all()
