import numpy as np
import pandas as pd
import pytest

from dbafs_core import DbafsError, NotReadyError, Workspace

HOURS = np.linspace(0, 24, 25)


def test_stored_curves_come_back_as_they_were_fitted(small_city, copy_of):
    city = copy_of(small_city)
    fitted = city.demand.fit(components=1)
    loaded = Workspace(city.folder).demand.stored()
    assert (loaded.start, loaded.end) == (fitted.start, fitted.end)
    assert loaded.curves.days.equals(fitted.curves.days)
    np.testing.assert_array_equal(loaded.grid.lat, fitted.grid.lat)
    assert {len(site.components) for site in loaded.curves.sites} == {0, 1}
    for before, after in zip(fitted.curves.sites, loaded.curves.sites, strict=True):
        np.testing.assert_allclose(after.daily(HOURS), before.daily(HOURS))
        assert after.summary() == pytest.approx(before.summary())


def test_only_whole_days_before_the_limit_are_used(small_city, copy_of):
    city, zone = copy_of(small_city), small_city.timezone
    history = city.city.history()
    midnight = history.first.tz_convert(zone).ceil("D") + pd.Timedelta(days=3)
    demand = city.demand.fit(midnight + pd.Timedelta(hours=11))
    assert demand.curves.days[-1] == midnight.tz_localize(None) - pd.Timedelta(days=1)
    pickups = history.pickups(
        demand.curves.days[0].tz_localize(zone), midnight - pd.Timedelta("1s")
    )
    counts = [site.daily_counts.sum() for site in demand.curves.sites]
    np.testing.assert_array_equal(counts, demand.grid.count(pickups["lat"], pickups["lon"]))
    assert city.demand.is_behind(demand)


def test_a_failed_fit_keeps_the_stored_one(small_city, copy_of):
    city = copy_of(small_city)
    end = city.demand.fit(components=0).end
    with pytest.raises(NotReadyError, match="a whole day"):
        city.demand.fit(city.city.history().first + pd.Timedelta(hours=5))
    assert city.demand.stored().end == end


def test_a_read_only_workspace_refuses_to_store(small_city):
    with pytest.raises(DbafsError, match="read-only"):
        small_city.demand.fit()


def test_the_weeks_without_pickups_in_the_study_are_not_taken_for_quiet_days(study, copy_of):
    curves = copy_of(study).demand.fit("2018-11-04T23:59", weeks=7, components=0).curves
    assert len(curves.days) == 28 + 7
    assert "hole there: 14" in curves.notes[0]
