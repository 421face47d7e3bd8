import numpy as np
import pandas as pd
import pytest

from dbafs_core.clock import epoch_minutes
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.inputs.profiles import USUAL, Profiler, latest, recent_means

ZONE, DAY = "Europe/Berlin", 96


def fortnight(origin):
    times = pd.date_range(end=pd.Timestamp(origin, tz=ZONE), periods=14 * DAY, freq="15min")
    times = times.append(pd.date_range(times[-1], periods=DAY + 1, freq="15min")[1:])
    return times, Profiler(Calendar(ZONE).days(epoch_minutes(times)[None], 15), 14 * DAY)


def usual(profiler, series):
    return profiler.profiles(np.asarray(series, float)[None, : 14 * DAY], USUAL)[0]


def test_a_profile_is_the_kernel_mean_of_the_other_days():
    times, profiler = fortnight("2024-05-22T12:00")
    series = np.random.default_rng(0).uniform(50, 400, 14 * DAY)
    series[200:260] = np.nan
    shifted = times.tz_localize(None) - pd.Timedelta(hours=4)
    days, minutes = shifted.normalize(), (shifted.hour * 60 + shifted.minute).to_numpy()
    known = np.flatnonzero(np.isfinite(series))
    recency = 0.5 ** ((days[14 * DAY - 1] - days[known]).days.to_numpy() / 14)
    level = np.average(series[known], weights=recency)
    found = usual(profiler, series)
    for step in (500, 14 * DAY + 10):
        apart = (minutes[known] - minutes[step] + 720) % 1440 - 720
        kernel = np.exp(-0.5 * (apart / 45) ** 2) / (3 * np.sqrt(2 * np.pi))
        alike = (days[known].day_of_week >= 5) == (days[step].day_of_week >= 5)
        weights = kernel * recency * np.where(alike, 1, 0.1) * (days[known] != days[step])
        expected = (weights @ series[known] + 0.1 * level) / (weights.sum() + 0.1)
        assert np.append(found.past, found.future)[step] == pytest.approx(expected)


def test_a_forecast_has_no_step_where_friday_turns_into_saturday():
    times, profiler = fortnight("2024-05-24T18:00")
    weekend = (times - pd.Timedelta(hours=4)).day_of_week >= 5
    ahead = usual(profiler, np.where(weekend, 500, 100)).future[0]
    assert ahead[-1] - ahead[0] > 250
    assert np.abs(np.diff(ahead)).max() < 0.08 * (ahead[-1] - ahead[0])


def test_hours_that_were_never_seen_get_the_mean():
    times, profiler = fortnight("2024-05-22T12:00")
    found = usual(profiler, np.where(times.hour.isin(range(9, 15)), 200 + times.hour, np.nan))
    assert found.future[0, times[14 * DAY :].hour == 23] == pytest.approx(found.level[0, 0])


def test_recent_means_and_the_latest_value_skip_gaps():
    series = np.array([[10, 40, np.nan], [np.nan] * 3])
    np.testing.assert_allclose(recent_means(series, np.array([1.0])), [[30], [np.nan]])
    np.testing.assert_allclose(latest(series), [[40], [np.nan]])
