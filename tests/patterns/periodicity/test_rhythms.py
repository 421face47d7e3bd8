import numpy as np
import pandas as pd
import pytest

from dbafs_core.errors import NotReadyError
from dbafs_core.patterns.periodicity.hourly import hourly_log_distances, hourly_pickups
from dbafs_core.patterns.periodicity.rhythms import SHORT_LIST, find_rhythms
from dbafs_core.patterns.periodicity.words import lag_in_words, rhythm_of

HOURS = pd.date_range("2024-01-01", periods=6 * 168, freq="h")


def places():
    """A place that repeats daily, one that repeats weekly, one of noise and one that is still."""
    rng = np.random.default_rng(0)
    cycles = {"daily": np.tile(rng.normal(size=24), 42), "weekly": np.tile(rng.normal(size=168), 6)}
    table = pd.DataFrame(cycles | {"noise": 0.0}, HOURS) + rng.normal(9, 0.3, (len(HOURS), 3))
    return table.assign(still=5.1)


def rhythms(table, order=None):
    return find_rhythms(table, order, sparsity=2, time_limit_s=60)


def test_each_place_shows_its_own_rhythm():
    daily, weekly, noise, still = rhythms(places()).by_place().itertuples()
    assert daily.daily > 0.4
    assert weekly.weekly > 0.8
    assert max(weekly.daily, noise.daily, noise.weekly) < 0.1
    assert np.isnan([still.daily, still.weekly]).all()


def test_a_rhythm_that_stops_shows_in_its_week():
    table = places()
    table.loc[HOURS[-168:], "weekly"] = table["noise"]
    found = rhythms(table)
    strengths = [found.strength("weekly", week)[1] for week in range(len(found.weeks))]
    assert list(found.weeks) == list(HOURS[168::168])
    assert min(strengths[:-1]) > 0.8
    assert strengths[-1] < 0.1


def test_a_gap_every_night_narrows_the_lags_and_says_so():
    table = places()
    table[HOURS.hour == 3] = np.nan
    found = rhythms(table)
    assert set(found.fit.lags) <= set(SHORT_LIST)
    assert found.strength("weekly")[1] > 0.8
    assert "many gaps" in found.notes[0]


def test_three_days_show_the_day_and_leave_the_week_unmeasured():
    found = rhythms(places()[:72])
    assert found.strength("daily")[0] > 0.7
    assert np.isnan(found.strength("weekly")).all()
    assert found.by_week().empty


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (places()[:30], "need 48 hours"),
        (places()[["still"]], "varies"),
        (places()[::2].asfreq("h"), "gaps"),
    ],
)
def test_too_little_data_is_explained(table, message):
    with pytest.raises(NotReadyError, match=message):
        rhythms(table)


def test_hours_follow_the_local_clock_when_it_goes_back():
    steps = pd.date_range("2024-10-26 22:00", periods=24, freq="15min", tz="UTC")
    observed = pd.Series(np.arange(24) < 21, steps)
    times = steps.repeat(5)
    counts = hourly_pickups(times, np.zeros(len(times), dtype=int), 2, observed, "Europe/Berlin")
    assert list(counts.index.hour) == [0, 1, 2, 3, 4]
    np.testing.assert_array_equal(counts[0], [20, 20, 20, 20, np.nan])
    assert counts[1].isna().all()


def test_the_hour_that_the_clocks_skip_is_missing():
    steps = pd.date_range("2024-03-31 00:00", periods=4, freq="30min", tz="UTC")
    logs = hourly_log_distances(np.array([[0, 100, 50, np.nan]]), steps, "Europe/Berlin")
    np.testing.assert_allclose(np.exp(logs[0]), [10, np.nan, 50])


@pytest.mark.parametrize(
    ("lag", "words", "rhythm"),
    [
        (1, "the hour before", "recent"),
        (12, "12 hours before", "other"),
        (23, "yesterday, an hour later", "daily"),
        (74, "3 days ago, 2 hours earlier", "daily"),
        (168, "same hour last week", "weekly"),
        (336, "same hour 2 weeks ago", "weekly"),
    ],
)
def test_lags_in_words(lag, words, rhythm):
    assert (lag_in_words(lag), rhythm_of(lag)) == (words, rhythm)
