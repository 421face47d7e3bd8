"""Forecasts in a village whose fleet spreads out by a planted rule, so the truth is known."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

from dbafs_core import Workspace
from dbafs_core.errors import DbafsError, NotReadyError, OutsideAreaError
from dbafs_core.forecasting.methods.registry import BUILT_IN as METHODS

LAT, LON, ZONE = 37.77, -122.42, "America/Los_Angeles"
AREA = shapely.box(LON - 0.007, LAT - 0.006, LON + 0.007, LAT + 0.006)
BOUNDS = ["lower_95", "lower_80", "forecast_m", "upper_80", "upper_95"]
FITTED_UNTIL = "2018-11-01T00:00"


def steps(start, end, minutes=30):
    return pd.date_range(start, end, freq=f"{minutes}min", tz=ZONE)


def positions(times, vehicles, seed=0):
    """So many vehicles at each time, scattered anew."""
    random, time = np.random.default_rng(seed), times.repeat(vehicles).tz_convert("UTC")
    lat, lon = random.uniform(-1, 1, (2, len(time))) * [[0.01], [0.012]] + [[LAT], [LON]]
    return pd.DataFrame({"time": time, "vehicle_id": "", "lat": lat, "lon": lon, "operator": ""})


def village(folder, table, until=None, country=None, step=30, conditions=None):
    workspace = Workspace.create(folder, ZONE, country=country)
    workspace.configure(
        history={"step_minutes": step},
        clustering={"k": 1},
        thesis={"seasonality": "daily", "max_p": 1, "max_q": 1, "outer_passes": 0},
        forecast={"validation_requests": 240},
        compute={"workers": 1},
    )
    workspace.city.store.snapshots.add([table])
    workspace.city.store.pickups.add(table.drop_duplicates("time")[["time", "lat", "lon"]])
    workspace.city.set_area(AREA)
    if conditions is not None:
        workspace.forecasting.add_conditions(conditions)
    workspace.fit(until=until)
    return workspace


def scarce_at_nine(times):
    return np.where((times.hour >= 8) & (times.hour < 11), 4, 60)


@pytest.fixture(scope="module")
def autumn():
    times = steps("2018-10-15", "2018-11-07")
    return positions(times, scarce_at_nine(times))


@pytest.fixture(scope="module")
def city(tmp_path_factory, autumn):
    return village(tmp_path_factory.mktemp("village"), autumn, FITTED_UNTIL)


def test_the_method_that_knows_the_pattern_wins_the_validation(city):
    models = city.forecasting.models()
    assert models.default_method == city.forecast(LAT, LON).method
    assert models.default_method in ("fleet", "adaptive")
    assert models.validation["adaptive"].rmse_m < 0.85 * models.validation["mean"].rmse_m
    assert all(0.92 < score.coverage_95 < 0.99 for score in models.validation.values())


@pytest.mark.parametrize("later", ["removed", "changed"])
def test_nothing_after_now_reaches_a_fit_or_a_forecast(city, autumn, tmp_path, later):
    now = pd.Timestamp("2018-11-02T09:10", tz=ZONE)
    table = autumn[autumn["time"] <= now]
    if later == "changed":
        table = pd.concat([table, positions(steps("2018-11-02T09:11", "2018-11-05", 7), 3, 1)])
    other = village(tmp_path, table, FITTED_UNTIL)
    assert other.forecasting.models() == city.forecasting.models()
    for method in METHODS:
        ours, theirs = (each.forecast(LAT, LON, now=now, method=method) for each in (city, other))
        pd.testing.assert_frame_equal(ours.path, theirs.path)
        assert ours.notes == theirs.notes == ()


def test_a_backtest_and_an_outlook_equal_single_forecasts(city):
    times = pd.to_datetime(["2018-11-05T20:10Z", "2018-11-01T16:00Z", "2018-11-03T03:59Z"])
    requests = pd.DataFrame({"time": times, "lat": LAT + np.arange(3) * 0.002, "lon": LON})
    table = city.forecasting.forecast_requests(requests)
    for (row, method), found in table.groupby(["request", "method"]):
        now, lat, lon = requests.iloc[row]
        single = city.forecast(lat, lon, now=now, method=method).path
        assert list(found["time"]) == list(single.index)
        np.testing.assert_allclose(found[BOUNDS], single[BOUNDS], atol=1e-3)
        assert (np.diff(single[BOUNDS], prepend=0) >= 0).all()
        places = city.forecasting.forecast_places(requests["lat"], requests["lon"], now, method)
        np.testing.assert_allclose(places.forecast_m[row], single["forecast_m"], atol=1e-3)


@pytest.mark.parametrize("method", ["adaptive", "dbafs"])
@pytest.mark.parametrize("now", ["2018-11-03T20:00", "2018-11-04T20:00"])
def test_lags_and_patterns_hold_when_the_clocks_go_back(city, method, now):
    lat, lon = np.meshgrid(LAT + np.arange(-1, 2) * 0.004, LON + np.arange(-1, 2) * 0.005)
    found = city.forecasting.forecast_places(lat.ravel(), lon.ravel(), now, method)
    elapsed = found.times - pd.Timestamp(now, tz=ZONE)
    assert list(elapsed) == [pd.Timedelta(minutes=30 * lag) for lag in range(1, 49)]
    highest = found.times[np.argsort(found.forecast_m.mean(axis=0))[-6:]].tz_convert(ZONE)
    assert sorted(highest.hour) == [8, 8, 9, 9, 10, 10]


def test_intervals_hold_after_the_fleet_doubles(tmp_path):
    times = steps("2018-10-15", "2018-11-07")
    grown = np.where(times > pd.Timestamp(FITTED_UNTIL, tz=ZONE), 2, 1)
    workspace = village(tmp_path, positions(times, scarce_at_nine(times) * grown), FITTED_UNTIL)
    grid, history = workspace.clusters().grid, workspace.city.history()
    inside = []
    for now in steps("2018-11-02", "2018-11-05", 1440):
        found = workspace.forecasting.forecast_places(grid.lat, grid.lon, now, "adaptive")
        truth = history.distances(grid.lat, grid.lon, found.times[0], found.times[-1]).metres
        lower, upper = found.bounds_m(0.95)
        inside.append((lower <= truth) & (truth <= upper))
    assert 0.92 < np.mean(inside) < 0.99


@pytest.mark.parametrize("planted", [True, False])
def test_holidays_are_used_only_if_they_are_like_days_off(tmp_path, planted):
    times = steps("2018-11-01", "2018-11-22")
    day_off = (times.day_of_week >= 5) | (planted & (times.day == 12))  # Veterans Day, observed
    table = positions(times, np.where(day_off, 60, scarce_at_nine(times)))
    workspace = village(tmp_path, table, country="US")
    thanksgiving = workspace.forecast(LAT, LON, at="2018-11-22T09:30", method="adaptive")
    assert bool(workspace.forecasting.models().calendar.holidays_of) == planted
    assert (thanksgiving.distance_m < 260) == planted


def test_only_the_condition_with_a_planted_effect_is_used(tmp_path):
    random, hours = np.random.default_rng(3), steps("2018-10-10", "2018-10-30", 60)
    rain, noise = (random.random((2, len(hours) // 4 + 1)) < 0.25).repeat(4, axis=1)[
        :, : len(hours)
    ]
    table = pd.DataFrame({"time": hours, "rain": rain * 2.5, "noise": noise})
    fleet = positions(hours[:-24], np.where(rain[:-24], 8, 60))
    workspace = village(tmp_path, fleet, step=60, conditions=table)
    assert list(workspace.forecasting.models().condition_ranges) == ["rain"]
    ahead = workspace.forecast(LAT, LON).path["forecast_m"].to_numpy()
    assert ahead[rain[-24:]].mean() > 1.7 * ahead[~rain[-24:]].mean()
    workspace.forecasting.clear_conditions()
    assert any("rain" in note for note in workspace.forecast(LAT, LON).notes)


@pytest.mark.parametrize(("step", "hours"), [(15, 0), (5, 3), (60, 50)])
def test_a_little_data_gives_a_forecast_that_says_so(tmp_path, step, hours):
    times = steps("2018-10-15", pd.Timestamp("2018-10-15") + pd.Timedelta(hours=hours), step)
    workspace = village(tmp_path, positions(times, 40), step=step)
    for method in METHODS:
        found = workspace.forecast(LAT, LON, method=method)
        assert len(found.path) == 1440 // step
        assert found.lower_95 < found.upper_95
        assert found.path[BOUNDS].stack().between(0, 5000).all()
        assert any("rests on only" in note for note in found.notes)


def test_stale_data_and_a_now_inside_the_fit_are_named(city):
    assert "stale" in city.forecast(LAT, LON).notes[0]
    assert "3 days before" in city.forecast(LAT, LON, now="2018-11-10T01:00").notes[0]
    assert "no fair test" in city.forecast(LAT, LON, now="2018-10-30T12:00").notes[0]
    with pytest.raises(NotReadyError, match="stale"):
        city.forecast(LAT, LON, now="2019-01-01")


def test_bad_requests_are_refused(city):
    with pytest.raises(OutsideAreaError):
        city.forecast(LAT + 0.1, LON)
    for at in ("2018-11-06T12:00", "2018-11-08T01:00"):
        with pytest.raises(DbafsError, match="out of reach"):
            city.forecast(LAT, LON, at=at)
    with pytest.raises(DbafsError, match="not a method"):
        city.forecast(LAT, LON, method="oracle")


def test_gaussian_intervals_are_a_setting_and_a_new_step_needs_a_new_fit(city, copy_of):
    other = copy_of(city)
    other.configure(forecast={"dbafs_intervals": "gaussian"})
    found = other.forecast(LAT, LON, method="dbafs")
    reach = (found.upper_95 - found.distance_m) / (found.upper_80 - found.distance_m)
    assert reach == pytest.approx(1.95996 / 1.28155, rel=1e-3)
    other.configure(history={"step_minutes": 60})
    with pytest.raises(NotReadyError, match="step has changed"):
        other.forecast(LAT, LON)


def test_forecasts_go_on_from_the_last_fit_until_new_clusters_have_theirs(city, copy_of):
    other, before = copy_of(city), city.forecast(LAT, LON, method="dbafs")
    for cell_size_m in (300, 700):
        other.configure(clustering={"cell_size_m": cell_size_m})
        other.cluster(until=FITTED_UNTIL)
        between = other.forecast(LAT, LON, method="dbafs")
        pd.testing.assert_frame_equal(between.path, before.path)
        assert any("clusters are new" in note for note in between.notes)
    assert other.status().model_loop.due_because


def test_the_commands(city, copy_of, dbafs, tmp_path):
    here = "-w", copy_of(city).folder, "--json"
    file = tmp_path / "weather.csv"
    file.write_text("time,rain\n2018-11-04 00:00,0\n2018-11-04 01:00,1\n2018-11-04 01:00,2\n")
    stored = json.loads(dbafs("conditions", file, *here)[1])
    assert (stored["rows"], stored["last"]) == (3, "2018-11-04T01:00:00-08:00")
    fitted = json.loads(dbafs("fit", "--until", FITTED_UNTIL, *here)[1])
    assert set(fitted["validation"]) == set(METHODS)
    request = "forecast", "--lat", LAT, "--lon", LON, "--now", "2018-11-05T15:48"
    found = json.loads(dbafs(*request, "--at", "2018-11-05T16:40", *here)[1])
    assert found["time"] == "2018-11-05T16:30:00-08:00"
    assert found["lower_95"] < found["lower_80"] < found["distance_m"] < found["upper_95"]
    assert "m away" in dbafs(*request, *here[:2])[1]
    assert dbafs(*request, "--walk", -1, *here)[0] == 2
