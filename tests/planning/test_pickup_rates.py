import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from dbafs_core.errors import NotReadyError
from dbafs_core.planning.pickup_rates import fit_pickup_rates, poisson_deviance

ZONE = "Europe/Berlin"
# The clocks go back on 30 October.
START = pd.Timestamp("2022-10-10", tz=ZONE).tz_convert("UTC")
END = START + pd.Timedelta(days=28)


def true_rates(times):
    """A weekday morning site, an evening site, a steady one and an unused one."""
    local = times.tz_convert(ZONE)
    hour = np.asarray(local.hour + local.minute / 60)
    morning = 12 * np.exp(-0.5 * ((hour - 8) / 1.5) ** 2) * (local.day_of_week < 5)
    evening = 8 * np.exp(-0.5 * ((hour - 19) / 2) ** 2)
    return np.array([morning + 0.2, evening + 0.2, np.full(len(hour), 2.0), 0 * hour])


@pytest.fixture(scope="module")
def events():
    minutes = pd.date_range(START, END, freq="min", inclusive="left")
    counts = np.random.default_rng(0).poisson(true_rates(minutes) / 60)
    site, minute = np.nonzero(counts)
    return minutes[minute.repeat(counts[site, minute])], site.repeat(counts[site, minute])


def fit(times, sites, end=END):
    return fit_pickup_rates(times, sites, 4, start=START, end=end, timezone=ZONE)


def test_planted_rhythms_are_recovered_across_a_change_of_the_clocks(events):
    week = pd.date_range(END, periods=168 * 4, freq="15min")
    found, truth = fit(*events).per_hour(week), true_rates(week)
    assert found[:3].mean(axis=1) == pytest.approx(truth[:3].mean(axis=1), rel=0.08)
    assert np.corrcoef(found[0], truth[0])[0, 1] > 0.95
    assert np.corrcoef(found[1], truth[1])[0, 1] > 0.95
    assert 0 < found[3].min() <= found[3].max() < 0.01


def test_a_week_that_was_not_recorded_does_not_lower_the_rates(events):
    times, sites = events
    kept = (times < START + pd.Timedelta(days=12)) | (times > START + pd.Timedelta(days=22))
    day = fit(times[kept], sites[kept]).expected(END, END + pd.Timedelta(days=1))
    assert day[2] == pytest.approx(48, rel=0.15)


def test_later_pickups_and_those_outside_change_nothing(events):
    times, sites = events
    end = START + pd.Timedelta(days=12)
    early = times <= end
    with_outsiders = times.append(times), np.append(sites, np.full(len(sites), -1))
    assert np.array_equal(
        fit(*with_outsiders, end).weekly, fit(times[early], sites[early], end).weekly
    )


def test_a_few_hours_of_data_give_finite_rates_for_the_whole_week(events):
    weekly = fit(*events, START + pd.Timedelta(hours=5)).weekly
    assert np.all(np.isfinite(weekly) & (weekly > 0))


def test_no_pickups_is_said_plainly(events):
    with pytest.raises(NotReadyError, match="no pick-ups"):
        fit(events[0][:0], events[1][:0])


def test_deviance_is_twice_the_log_likelihood_ratio():
    observed, expected = np.array([0.0, 1, 4, 9]), np.array([0.5, 2, 4, 6])
    ratio = poisson.logpmf(observed, observed) - poisson.logpmf(observed, expected)
    assert poisson_deviance(observed, expected) == pytest.approx(2 * ratio.sum())


def test_a_nightly_pause_of_the_feed_is_not_taken_for_a_lull(events):
    times, sites = events
    steps = pd.date_range(START, END, freq="15min")
    kept, gaps = times.hour != 12, steps[steps.hour == 12]
    options = {"start": START, "end": END, "timezone": ZONE}
    noon = steps[steps.hour == 12][-8:]
    told = fit_pickup_rates(times[kept], sites[kept], 4, gaps=gaps, **options).per_hour(noon)
    untold = fit_pickup_rates(times[kept], sites[kept], 4, **options).per_hour(noon)
    assert told[2].mean() == pytest.approx(2, rel=0.25)
    assert untold[2].mean() < 0.85 * told[2].mean()
