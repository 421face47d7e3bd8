"""The `fleet` method on a village whose vehicles come and go at planted rates."""

import numpy as np
import pandas as pd
import pytest

from dbafs_core.clock import epoch_minute
from dbafs_core.errors import DbafsError
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.methods.fleet.method import unfitted_turnover
from dbafs_core.geography import great_circle_m
from dbafs_core.history import FleetChoice
from tests.village import (
    LAT,
    LON,
    RATES_PER_HOUR,
    SPAN,
    TIMES,
    VEHICLES,
    village,
    village_positions,
)

FITTED_UNTIL, NOW = TIMES[-4 * 48], TIMES[-2 * 48]


@pytest.fixture(scope="module")
def positions():
    return village_positions()


@pytest.fixture(scope="module")
def city(tmp_path_factory, positions):
    workspace = village(tmp_path_factory.mktemp("village"), positions)
    workspace.fit(until=FITTED_UNTIL)
    return workspace


def with_the_models_of(city, other):
    for kind in ("clusters", "models"):
        found = city.city.store.results.load(kind, 99)
        other.city.store.results.save(kind, found.format_version, found.document, found.tables)
    return other


def a_vehicle(city, side):
    fleet = city.vehicles(NOW)
    row = great_circle_m(fleet.lat, fleet.lon, LAT, LON + side * SPAN[1] / 2).argmin()
    return fleet.lat[row], fleet.lon[row], fleet.operator[row]


def assert_planted_stays(turnover, hours, within):
    chances = turnover.stay_chances(60 * np.array(hours))
    east = (turnover.fleet.lon - LON) / SPAN[1]
    for rate, rows in zip(RATES_PER_HOUR.values(), (east < -0.3, east > 0.3), strict=True):
        truth = np.exp(-rate * np.array(hours))
        assert chances[rows].mean(axis=0) == pytest.approx(truth, abs=within)


def test_it_wins_where_vehicles_stay(city):
    assert city.forecasting.models().ranking[0] == city.forecast(LAT, LON).method == "fleet"


@pytest.mark.parametrize("fitted", [True, False])
def test_the_planted_chances_of_staying_are_found(city, fitted):
    turnover = city.forecasting.turnover(NOW if fitted else FITTED_UNTIL - pd.Timedelta(hours=1))
    assert bool(turnover.model.staying.layers) == fitted
    assert_planted_stays(turnover, [1, 4, 12], within=0.06 if fitted else 0.13)


def test_the_chances_match_the_planted_law(city):
    fleet, walks_m, hours = city.vehicles(NOW), np.array([50, 100, 150, 250]), np.array([1, 4, 24])
    north, east = np.meshgrid(np.linspace(-0.7, 0.7, 6), [-0.6, -0.4, 0.4, 0.6])
    lat, lon = LAT + SPAN[0] * north.ravel(), LON + SPAN[1] * east.ravel()
    gone = 1 - np.exp(
        -np.where(lon < LON, *RATES_PER_HOUR.values())[:, None, None] * hours[:, None]
    )
    apart_m = great_circle_m(lat[:, None], lon[:, None], fleet.lat, fleet.lon)
    inside = (apart_m[..., None] <= walks_m).sum(axis=1)[:, None]
    lands = gone * np.pi * walks_m**2 / 2e6
    truth = 1 - (gone - lands) ** inside * (1 - lands) ** (VEHICLES // 2 - inside)
    found = city.forecasting.forecast_places(lat, lon, NOW).distribution.chances_within(walks_m)
    assert np.abs(found[:, 2 * hours - 1] - truth).mean() < 0.04


def test_a_parked_vehicle_stays_unless_the_request_says_that_it_is_taken(city):
    lat, lon, _ = a_vehicle(city, -1)
    found, taken = (city.forecast(lat, lon, now=NOW, taken=each) for each in (False, True))
    assert found.chance_within(1) > 0.95 > 0.1 > taken.chance_within(1)
    assert found.lower_95 == 0
    assert found.reason.startswith("The scooter right here has a 9")
    assert taken.distance_m == pytest.approx(found.nearby["distance_m"][1], rel=0.2)
    assert taken.nearby["chance_of_staying"][0] == 0
    plain, gone = (
        city.forecast(lat, lon, now=NOW, method="adaptive", taken=x) for x in (False, True)
    )
    assert plain.distance_m < 0.7 * gone.distance_m


def test_one_operator_counts_alone(city):
    lat, lon, own = a_vehicle(city, -1)
    other = {"ant": "bee", "bee": "ant"}[own]
    found, theirs = city.forecast(lat, lon, now=NOW, operator=other), FleetChoice(other)
    fleet = city.city.history(theirs).snapshot_at(NOW)
    assert set(found.nearby["operator"]) == {other}
    nearest_m = great_circle_m(lat, lon, fleet.lat, fleet.lon).min()
    assert found.distance_m == pytest.approx(nearest_m, abs=10)
    assert city.outcome(found).min() > 0
    with pytest.raises(DbafsError, match="ant"):
        city.forecast(lat, lon, operator="wasp")


def test_nothing_after_now_reaches_a_forecast_or_a_backtest(city, positions, tmp_path):
    # One vehicle is missing at "now", and only the later data can tell whether it flickered.
    lat, lon, _ = a_vehicle(city, -1)
    past = positions[
        (positions["time"] < NOW) | (positions["time"] == NOW) & (positions["lat"] != lat)
    ]
    requests = pd.DataFrame({"time": [NOW - pd.Timedelta(days=1), NOW], "lat": lat, "lon": lon})
    found = []
    for name, later in (("same", positions), ("other", village_positions(1))):
        table = pd.concat([past, later[later["time"] > NOW]])
        other = with_the_models_of(city, village(tmp_path / name, table))
        found.append(other.forecast(lat, lon, now=NOW).path["forecast_m"].to_numpy())
        rows = other.forecasting.forecast_requests(requests, ["fleet"])
        np.testing.assert_allclose(rows["forecast_m"][48:], found[-1], atol=0.01)
    np.testing.assert_array_equal(*found)


def test_nights_without_polls_and_a_withdrawn_fleet(city, positions, tmp_path):
    withdrawn = positions["time"].dt.date == pd.Timestamp("2024-05-15").date()
    kept = (positions["time"].dt.hour >= 6) & (~withdrawn | (positions.index < 3))
    other, noon = village(tmp_path, positions[kept]), NOW - pd.Timedelta(hours=12)
    other.fit(until=FITTED_UNTIL)
    assert_planted_stays(other.forecasting.turnover(noon), [1, 4], within=0.1)
    lat, lon, _ = a_vehicle(city, 1)
    assert other.forecast(lat, lon, now=noon).path["upper_95"].max() < 600
    night = other.forecast(lat, lon, now=NOW + pd.Timedelta(hours=4))
    assert "stale" in night.notes[0]
    assert night.path.notna().all(axis=None)
    assert other.forecast(lat, lon, now="2024-05-15T12:00").distance_m > 350


def east_stays(city, now, hours):
    turnover = city.forecasting.turnover(now)
    return turnover.stay_chances(60 * hours)[turnover.fleet.lon > LON + 0.3 * SPAN[1]].mean()


def test_rain_that_stills_the_fleet_is_used_and_noise_is_not(tmp_path):
    random, hours = np.random.default_rng(0), TIMES[::2]
    rain = (random.random(len(hours) // 6 + 1) < 0.3).repeat(6)[: len(hours)]
    pace = np.where(np.roll(rain.repeat(2)[: len(TIMES)], 1), 0.1, 1)
    city = village(tmp_path, village_positions(pace=pace))
    table = pd.DataFrame({"time": hours, "rain": 1.0 * rain, "noise": random.random(len(hours))})
    city.forecasting.add_conditions(table)
    assert list(city.fit(until=FITTED_UNTIL).condition_ranges) == ["rain"]
    for coming, factor in ((0.0, 1), (1.0, 0.1)):
        city.forecasting.add_conditions(table[table["time"] >= NOW].assign(rain=coming))
        truth = np.exp(-4 * factor * RATES_PER_HOUR["east"])
        assert east_stays(city, NOW, 4) == pytest.approx(truth, abs=0.15)


def test_a_holiday_counts_as_a_day_off(tmp_path):
    # Whit Monday ends the data, so the forecast for it is made on its first step.
    holidays = TIMES.normalize().isin(pd.to_datetime(["2024-05-09", "2024-05-20"], utc=True))
    city = village(
        tmp_path, village_positions(pace=np.where(holidays | (TIMES.day_of_week > 4), 0.1, 1))
    )
    found = {}
    for use in ("always", "never"):
        calendar = Calendar("UTC", holidays_of="DE" * (use == "always"))
        turnover = unfitted_turnover(city.city.history(), calendar, epoch_minute(TIMES[-1]))
        east = turnover.fleet.lon > LON + 0.3 * SPAN[1]
        found[use] = turnover.stay_chances(12 * 60)[east].mean()
    assert found["always"] > 0.45 > 0.3 > found["never"]
