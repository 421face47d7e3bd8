from datetime import UTC, datetime

import numpy as np
import pytest
from shapely import Point, box

from dbafs_core.geography.parking import ParkingRules
from dbafs_core.readers.areas.geofencing import parse_geofencing
from dbafs_core.readers.areas.winding import StandingFleet

NOW = datetime(2024, 3, 14, tzinfo=UTC)
TOWN, PARK, VILLAGE = (
    box(9, 50, 9.1, 50.1),
    box(9.01, 50.01, 9.02, 50.02),
    box(9.2, 50, 9.22, 50.02),
)
STREET, LAWN, GREEN, FIELD = (9.05, 50.05), (9.015, 50.015), (9.21, 50.01), (9.15, 50.05)
BAN, ALLOW = {"ride_allowed": False, "ride_through_allowed": False}, {"ride_allowed": True}


def banned(zones, fleet, **period):
    features = [
        {"geometry": shape.__geo_interface__, "properties": {"rules": [rule], **period}}
        for shape, rule in zones
    ]
    for feature in features:
        feature["geometry"]["coordinates"] = list(feature["geometry"]["coordinates"])
    standing = StandingFleet(*np.reshape(fleet, (-1, 2)).T[::-1], np.full(len(fleet), ""))
    book = parse_geofencing({"data": {"geofencing_zones": {"features": features}}}, standing)
    shape = ParkingRules({"": book}).forbidden(NOW)
    return {place for place in (STREET, LAWN, GREEN, FIELD) if shape.contains(Point(place))}


@pytest.mark.parametrize("town", [TOWN, TOWN.reverse()])
@pytest.mark.parametrize("park", [PARK, PARK.reverse()])
def test_the_fleet_settles_the_side_however_the_rings_are_wound(town, park):
    fleet = [STREET] * 9 + [LAWN]
    assert banned([(town, BAN), (park, BAN)], fleet) == {LAWN, GREEN, FIELD}
    assert banned([(park, BAN)], fleet) == {LAWN}


def test_two_towns_do_not_ban_each_other():
    assert banned([(TOWN, BAN), (VILLAGE, BAN)], [STREET] * 8 + [GREEN] * 2) == {FIELD}


def test_a_later_slow_zone_does_not_open_the_outside():
    slow = box(9.04, 50.04, 9.16, 50.06), ALLOW | {"maximum_speed_kph": 8}
    assert banned([(TOWN, BAN), slow], [STREET] * 5) == {GREEN, FIELD}


def test_a_fleet_that_keeps_to_hubs_leaves_the_ban_around_them_standing():
    for zones in [(PARK, ALLOW), (TOWN, BAN)], [(TOWN, BAN), (PARK, ALLOW)]:
        assert banned(zones, [LAWN] * 5) == {STREET}


def test_a_closure_for_a_night_may_cover_the_fleet():
    night = {"start": NOW.timestamp() - 60, "end": NOW.timestamp() + 30_000}
    assert banned([(TOWN, BAN)], [STREET] * 5, **night) == {STREET, LAWN}


def test_with_no_fleet_only_a_ring_round_all_the_zones_means_its_outside():
    assert banned([(TOWN, BAN), (PARK, BAN)], []) == {LAWN, GREEN, FIELD}
    assert banned([(TOWN.reverse(), BAN)], []) == {STREET, LAWN}
