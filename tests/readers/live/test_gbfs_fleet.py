from collections import Counter

import numpy as np
import pytest

from dbafs_core.readers.live import gbfs
from dbafs_core.readers.live.gbfs_fleet import Catalogue, fleet_records

TYPES = {
    "1": {"form_factor": "bicycle", "propulsion_type": "human"},
    "2": {"form_factor": "scooter_standing", "propulsion_type": "electric"},
}
STATIONS = {f"s{n}": {"lat": 50 + n / 100, "lon": 9} for n in range(3)}


def status(**states):
    return {"data": {"stations": [{"station_id": key} | state for key, state in states.items()]}}


def free(count, **more):
    return [{"bike_id": n, "lat": 49 + n / 1000, "lon": 9} | more for n in range(count)]


@pytest.mark.parametrize("seed", range(30))
def test_a_planted_fleet_comes_back_whichever_of_it_is_listed(seed):
    random = np.random.default_rng(seed)
    planted = [
        (str(random.choice(["", *STATIONS])), str(random.choice(["1", "2"])), random.random() < 0.2)
        for _ in range(18)
    ]
    listed = [
        {"bike_id": n, "vehicle_type_id": kind, "is_disabled": broken}
        | ({"station_id": station} if station else {"lat": 49, "lon": 9})
        for n, (station, kind, broken) in enumerate(planted)
        if not station or random.random() < 0.5
    ]
    counts = Counter(planted)
    states = {
        station: {
            "num_vehicles_available": sum(counts[station, kind, False] for kind in TYPES),
            "num_vehicles_disabled": sum(counts[station, kind, True] for kind in TYPES),
            "vehicle_types_available": [
                {"vehicle_type_id": kind, "count": counts[station, kind, False]} for kind in TYPES
            ],
        }
        for station in STATIONS
    }
    records = fleet_records(listed, Catalogue(TYPES, STATIONS), status(**states))
    found = [(r["station_id"], r["is_disabled"] or r["vehicle_type"]) for r in records]
    expected = [
        (station, broken or TYPES[kind]["form_factor"]) for station, kind, broken in planted
    ]
    assert Counter(found) == Counter(expected)
    assert len({record["vehicle_id"] for record in records}) == len(planted)


def test_in_a_feed_that_names_no_stations_a_vehicle_that_stands_at_one_counts_once():
    listed = [{"bike_id": "docked", "lat": "50.00001", "lon": 9}, *free(2), {"bike_id": "lost"}]
    records = fleet_records(listed, Catalogue({}, STATIONS), status(s0={"num_bikes_available": 3}))
    assert Counter(record["station_id"] for record in records) == {"s0": 3, "": 3}


@pytest.mark.parametrize("state", [{"is_renting": 0}, {"is_installed": "false"}])
def test_vehicles_at_a_closed_station_are_out_of_service(state):
    listed = [{"bike_id": "a", "station_id": "s0"}, *free(1)]
    states = status(s0={"num_bikes_available": 2} | state)
    records = fleet_records(listed, Catalogue({}, STATIONS), states)
    assert [bool(record["is_disabled"]) for record in records] == [True, False, True]


@pytest.mark.parametrize(
    ("state", "vehicles"),
    [
        ({"num_bikes_available": 101}, 100),
        ({"num_bikes_available": 80, "num_docks_available": 999_999}, 100),
        ({"num_bikes_available": 12}, 112),
    ],
)
def test_a_station_that_stands_for_the_whole_fleet_adds_nothing(state, vehicles):
    assert len(fleet_records(free(100), Catalogue({}, STATIONS), status(s0=state))) == vehicles


@pytest.mark.parametrize(
    ("written", "vehicles", "gauges"),
    [
        ({"current_fuel_percent": 0.57, "current_range_meters": "1200"}, 1, (57, 1200)),
        ({"current_fuel_percent": 57}, 1, (57, None)),
        ({"jump_ebike_battery_level": "57%"}, 1, (57, None)),
        ({"current_range_meters": 0}, 3, (None, 0)),
        ({"current_range_meters": 0}, 30, (None, None)),
        ({"current_range_meters": 0, "vehicle_type_id": 1}, 1, (None, None)),
    ],
)
def test_gauges(written, vehicles, gauges):
    record = fleet_records(free(vehicles, **written), Catalogue(TYPES))[0]
    assert (record["battery_pct"], record["range_m"]) == gauges


@pytest.mark.parametrize(
    ("data", "hours"),
    [
        ({"opening_hours": "24/7"}, None),
        ({"opening_hours": "Mo-Su 00:00-24:00"}, None),
        ({"rental_hours": [{"start_time": "00:00:00", "end_time": "23:59:59"}]}, None),
        ({"rental_hours": [{"start_time": "06:00:00", "end_time": "22:00:00"}]}, "06:00-22:00"),
        (
            {"calendars": [{"start_month": 4, "start_day": 1, "end_month": 10, "end_day": 31}]},
            "4/1 to 10/31",
        ),
    ],
)
def test_opening_hours(data, hours):
    assert gbfs.opening_hours(*[{"data": data}] * 3) == hours
