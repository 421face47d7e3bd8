"""The feeds in tests/cases, each of which stands for a kind of fault."""

import json
import re

import pandas as pd
import pytest
from shapely import Point

from dbafs_core import Workspace
from tests.feed_server import CASES

HOUR = pd.Timedelta(hours=1)
CITY, PARK, SQUARE = Point(9.0, 50.0), Point(9.025, 50.025), Point(8.992, 49.992)
EAST, COUNTRYSIDE = Point(9.03, 50.0), Point(9.1, 50.0)


@pytest.fixture
def now():
    return pd.Timestamp.now("UTC").floor("s")


@pytest.fixture
def collect(dbafs, server, tmp_path, now):
    server.serve_cases(now)

    def run(*cases):
        urls = [f"{server.base}/{case}/gbfs.json" for case in cases]
        status, out, err = dbafs("collect", *urls, "--once", "--json", "-w", tmp_path)
        assert status == 0, err
        return Workspace(tmp_path), json.loads(out)

    return run


def banned(city, places, **question):
    zones = city.data.no_parking(**question)
    return [bool(zones and zones.contains(place)) for place in places]


@pytest.mark.parametrize(
    ("case", "available"),
    [("hybrid-stations", 23), ("station-not-renting", 3), ("cars-as-bikes", 2)],
)
def test_what_is_available(collect, case, available):
    city, poll = collect(case)
    assert poll["vehicles"] == len(city.vehicles()) == available


def test_cars_and_empty_mopeds_are_stored_with_their_types(collect, now):
    city, _ = collect("cars-as-bikes")
    others = city.city.history().unavailable_at(now)
    assert sorted(zip(others.vehicle_type, others.range_m, strict=True)) == (
        [("car", 90_000)] * 5 + [("moped", 0)] * 3
    )
    mix = "Available: 2 bikes. Stored, but not available: 5 cars, 3 empty mopeds."
    assert mix in city.data.feed_log().message


def test_opening_hours_are_noted(collect):
    city, poll = collect("closed-hours")
    assert "has opening hours (Apr 1-Oct 31 08:00-20:00)" in poll["notes"][0]
    assert poll["notes"][0] in city.data.feed_log().message


def test_a_clock_that_runs_ahead_gives_way_to_the_polls(collect, now):
    city, poll = collect("clock-ahead/a", "clock-ahead/b")
    assert len(city.vehicles()) == poll["vehicles"] == 33
    assert now <= pd.Timestamp(poll["time"]) <= pd.Timestamp.now("UTC")
    assert "clock-ahead/a/gbfs.json runs ahead" in poll["notes"][0]


def test_a_manifest_lists_its_systems_and_both_ways_to_choose_work(dbafs, server, tmp_path, now):
    server.serve_cases(now)
    manifest = f"{server.base}/manifest/manifest.json"
    status, _, err = dbafs("collect", manifest, "--once", "-w", tmp_path)
    name, url = re.search(r"'(\w+)'\s+(http\S+)", err).groups()
    assert (status, name) == (2, "lakeside")
    for choice in (url, f"{manifest}#{name}"):
        assert "4 vehicles" in dbafs("collect", choice, "--once", "-w", tmp_path)[1]


@pytest.mark.parametrize(
    ("case", "city_park_countryside"),
    [
        ("zone-type-precedence", [False, True, False]),
        ("zone-for-cars-only", [False, False, True]),
        ("zone-station-parking", [False, True, True]),
        ("zone-v2-order", [False, True, False]),
        ("zone-v2-operating-area", [False, False, True]),
    ],
)
def test_where_the_fleet_may_not_be_left(collect, case, city_park_countryside):
    city, _ = collect(case)
    for question in ({}, {"vehicle_type": "bicycle"}):
        assert banned(city, [CITY, PARK, COUNTRYSIDE], **question) == city_park_countryside


def test_saved_zones_are_read_by_type_too(tmp_path):
    city = Workspace.create(tmp_path, "Europe/Berlin")
    city.data.set_no_parking(CASES / "zone-for-cars-only" / "geofencing_zones.json")
    assert banned(city, [CITY, COUNTRYSIDE]) == [False, True]
    assert banned(city, [CITY], vehicle_type="car") == [True]


def test_a_rule_for_cars_binds_cars(collect):
    city, _ = collect("zone-for-cars-only")
    assert banned(city, [CITY], vehicle_type="car") == [True]


def test_an_operating_area_becomes_the_system_area(collect):
    city, _ = collect("zone-v2-operating-area")
    assert city.area().bounds == (8.98, 49.98, 9.04, 50.04)


def test_periods_are_judged_at_the_time_of_the_drop(collect, now):
    city, _ = collect("zone-times")
    verdicts = [banned(city, [PARK, SQUARE], at=now + days * 24 * HOUR) for days in (-5, 0, 11)]
    assert verdicts == [[False, True], [True, False], [False, False]]


def test_a_ban_that_starts_tonight_is_kept(collect, now):
    city, _ = collect("zone-starts-tonight")
    verdicts = [banned(city, [PARK], at=now + hours * HOUR)[0] for hours in (0, 1, 19, 20)]
    assert verdicts == [False, True, True, False]


def test_each_operator_keeps_its_own_zones(collect):
    city, _ = collect("two-operators-zones/a", "two-operators-zones/b")
    places = [CITY, EAST, COUNTRYSIDE]
    assert banned(city, places, operator="Alpha") == [False, True, True]
    assert banned(city, places, operator="Beta") == banned(city, places) == [False, False, True]
