"""What counts is decided when reading, so each test stores once and reads in several ways."""

import numpy as np
import pandas as pd
import pytest

from dbafs_core import DbafsError, Workspace
from dbafs_core.history import FleetChoice
from tests.positions import LAT, LON, at, brute_force_m, parked, place, positions

MIXED = pd.DataFrame(
    [
        ("car", 10, "Red", "car", 80, np.nan, False),
        ("broken", 20, "Red", "scooter", 50, np.nan, True),
        ("flat", 30, "Red", "scooter", 0, 0, False),
        ("low", 40, "Red", "scooter", 8, 2000, False),
        ("full", 50, "Red", "scooter", 90, 0, False),
        ("pedal", 60, "Blue", "bicycle", np.nan, np.nan, False),
    ],
    columns=["id", "east_m", "operator", "vehicle_type", "battery_pct", "range_m", "disabled"],
)


def mixed(*minutes):
    fleet = {row.id: (row.east_m, 0) for row in MIXED.itertuples()}
    attributes = MIXED.iloc[:, 2:]
    return pd.concat(positions({minute: fleet}).assign(**attributes) for minute in minutes)


@pytest.fixture
def workspace(tmp_path):
    return Workspace.create(tmp_path, "UTC")


def holding(workspace, *tables):
    for table in tables:
        workspace.city.store.snapshots.add([table])
    return workspace.city


def walks_m(history, first, last):
    return history.distances(LAT, LON, at(first), at(last)).metres[0].round().tolist()


@pytest.mark.parametrize(
    ("settings", "available"),
    [
        ({}, "low full pedal"),
        ({"excluded_types": []}, "car low full pedal"),
        ({"excluded_types": ["scooter", "car"]}, "pedal"),
        ({"count_empty": True}, "flat low full pedal"),
        ({"min_battery_pct": 10, "count_empty": True}, "full pedal"),
        ({"min_range_m": 2001}, "full pedal"),
        ({"excluded_places": [{"lat": LAT, "lon": place(44)[1], "radius_m": 10}]}, "pedal"),
    ],
)
def test_settings_change_what_counts_with_no_new_ingest(workspace, settings, available):
    city, ids = holding(workspace, mixed(0)), available.split()
    assert walks_m(city.history(), 0, 0) == [40]
    workspace.configure(availability=settings)
    history = city.history()
    assert sorted(workspace.vehicles().vehicle_id) == sorted(ids)
    assert set(history.unavailable_at(at(0)).vehicle_id) == set(MIXED.id) - set(ids)
    assert walks_m(history, 0, 0) == [MIXED.east_m[MIXED.id.isin(ids)].min()]
    assert history.fleet_size(at(0), at(0)).tolist() == [len(ids)]


def test_a_history_may_be_of_one_operator_or_type(workspace):
    city = holding(workspace, mixed(0))
    asked = [("blue", None), (None, "bike"), ("Red", None), ("Red", "car")]
    found = [walks_m(city.history(FleetChoice(*each)), 0, 0) for each in asked]
    assert found == [[60], [60], [40], [10]]
    assert not len(city.history(FleetChoice("Blue")).unavailable_at(at(0)))
    with pytest.raises(DbafsError, match="Choose from Blue, Red"):
        city.history(FleetChoice("Green"))
    with pytest.raises(DbafsError, match=r"of Blue called 'scooter'\. Choose from bicycle"):
        city.history(FleetChoice("Blue", "scooter"))


def test_vehicles_are_called_what_they_are(workspace):
    assert workspace.city.vehicle_noun() == "bike"
    city = holding(workspace, mixed(0))
    nouns = [city.vehicle_noun(FleetChoice(name)) for name in (None, "Red", "Blue")]
    assert nouns == ["vehicle", "scooter", "bike"]


def test_a_moment_with_nothing_available_has_no_distance(workspace):
    city = holding(workspace, mixed(0, 30), mixed(15).assign(disabled=True))
    history = city.history()
    np.testing.assert_array_equal(walks_m(history, 0, 30), [40, np.nan, 40])
    assert history.fleet_size(at(0), at(30)).tolist() == [3, 0, 3]
    assert [each.shape[1] for each in history.days(at(0), at(0))[0].coordinates()[:3]] == [3, 0, 3]
    assert history.idle_minutes(at(30)).shape == (3,)
    assert history.pickups(at(0), at(30)).empty


def test_a_fleet_of_bikes_that_all_read_zero_has_no_batteries(workspace):
    holding(workspace, positions({0: parked(12)}).assign(range_m=0.0))
    assert len(workspace.vehicles()) == 12


def test_operators_polled_minutes_apart_make_one_fleet(workspace):
    rng = np.random.default_rng(3)

    def polls(operator, minutes):
        fleets = {m: {f"v{n}": rng.uniform(0, 2000, 2) for n in range(5)} for m in minutes}
        return positions(fleets, operator)

    quick, slow = polls("quick", range(3, 300, 10)), polls("slow", range(7, 180, 60))
    history = holding(workspace, slow, quick).history()
    for step in range(75, 300, 15):
        latest = [
            each[each.time == each.time[each.time <= at(step)].max()] for each in (quick, slow)
        ]
        # The slow operator's last poll, at 127, holds for twice its interval.
        fleet = pd.concat(latest[: 2 if step < 255 else 1])
        assert sorted(history.snapshot_at(at(step)).lat) == sorted(fleet.lat)
        assert walks_m(history, step, step) == [round(brute_force_m(fleet, LAT, LON).min())]
        assert history.fleet_size(at(step), at(step)).iloc[0] == len(fleet)


def test_the_first_operator_to_be_polled_is_not_taken_for_the_whole_fleet(workspace):
    far = positions({m: {"a": (900, 0)} for m in (0, 15, 30, 600, 615)}, "far")
    near = positions({m + 4: {"b": (50, 0)} for m in (0, 15, 30, 600, 615)}, "near")
    history = holding(workspace, far, near).history()
    np.testing.assert_array_equal(walks_m(history, 0, 30), [np.nan, 50, 50])
    np.testing.assert_array_equal(walks_m(history, 600, 615), [np.nan, 50])
    assert walks_m(history.until(at(3)), 0, 0) == [900]  # nothing later reaches an earlier view
    assert walks_m(workspace.city.history(FleetChoice("far")), 0, 0) == [900]


def test_pickups_are_told_apart_by_fleet(workspace):
    def rides(operator, minute):
        fleets = {m: parked(5) | {"a": (900 * (m > minute), 0)} for m in range(0, 30, 5)}
        return positions(fleets, operator)

    city = holding(workspace, rides("Red", 5), rides("Blue", 15))

    def times(operator):
        return city.history(FleetChoice(operator)).pickups(at(0), at(30))["time"].tolist()

    assert [times(None), times("Red"), times("Blue")] == [[at(5), at(15)], [at(5)], [at(15)]]
    city.store.pickups.add(positions({0: parked(1), 25: parked(1)}))  # these name no operator
    assert [times(None), times("Red")] == [[at(0), at(25)], [at(5)]]
