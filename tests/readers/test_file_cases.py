"""Small files modelled on public ones that were once misread, each with its right reading."""

import json
from pathlib import Path

import pandas as pd
import pytest
import shapely

from dbafs_core.geography import great_circle_m

CASES = Path(__file__).parents[1] / "cases" / "files"
EIGHT = pd.Timestamp("2024-05-21 08:00Z")
STARTS = [47.992953, 48.006037, 48.001435, 47.98232, 47.9815, 47.982794]


@pytest.fixture
def case(new_town):
    def ingest(name, timezone=None):
        town = new_town(timezone)
        return town, town.workspace.data.ingest(next((CASES / name).iterdir()))

    return ingest


def sizes(town):
    return {each.time: len(each) for each in town.snapshots()}


def minutes(*numbers):
    return [EIGHT + pd.Timedelta(minutes=number) for number in numbers]


def test_a_slow_sweep_gives_whole_snapshots_and_one_distance(case):
    town, _ = case("slow-sweep")
    assert sizes(town) == dict.fromkeys(minutes(6, 36, 66, 96, 126, 156), 120)
    history = town.workspace.city.history()
    metres = history.distances(48.0, 7.85, *minutes(15, 165)).metres[0]
    # Until the second sweep ends, nothing tells how long the first may be trusted.
    assert metres == pytest.approx([95, float("nan"), *[95] * 9], abs=1, nan_ok=True)


def test_a_log_of_locks_gives_its_trips_and_no_partial_fleet(case):
    town, report = case("lock-events", "Asia/Shanghai")
    assert (report.pickups_added, report.snapshots_added, report.rows_skipped) == (150, 0, {})
    assert town.pickups().iloc[0][["lat", "lon"]].tolist() == [31.215102, 121.438157]


def test_mds_vehicles_are_one_snapshot_at_last_updated(case):
    town, report = case("mds2-vehicle-status")
    assert sizes(town) == {EIGHT: 4}
    assert report.rows_skipped == {"disabled": 1, "unavailable": 1}


def test_mds_events_leave_vehicles_standing_until_their_trips(case):
    town, _ = case("mds2-events")
    stays = town.stored().groupby("vehicle_id").time.agg(["min", "count"])
    assert stays.to_numpy().tolist() == [[start, 24] for start in minutes(0, 10, 20, 30, 40, 50)]
    assert list(town.pickups().time) == minutes(120, 130, 140, 150, 160, 170)


def test_mds_status_changes_have_the_longitude_first(case):
    town, _ = case("mds1-status-changes")
    last = town.snapshots()[-1]
    assert (last.time, list(last.lat), set(last.operator)) == (*minutes(50), STARTS[:4], {"Acme"})


@pytest.mark.parametrize("name", ["mds1-trips", "mds2-trips", "trips-time-start"])
def test_trips_are_picked_up_at_their_starts(case, name):
    pickups = case(name)[0].pickups()
    assert (list(pickups.time), list(pickups.lat)) == (minutes(0, 10, 20, 30, 40, 50), STARTS)


def test_an_mds_geography_is_an_area(town):
    town.workspace.data.set_area(CASES / "mds-geography" / "area.json")
    assert town.workspace.area().equals(shapely.box(7.82, 47.97, 7.88, 48.03))


@pytest.mark.parametrize(
    ("name", "bikes"),
    [
        ("places-nested-live", 7),
        ("places-xml", 7),
        ("places-bike-flag-as-id", 8),
        ("json-two-lists", 6),
    ],
)
def test_nested_lists_give_their_bikes_and_nothing_else(case, name, bikes):
    town, report = case(name)
    assert (sizes(town), report.rows_skipped) == ({EIGHT: bikes}, {})
    assert not {51.0, 48.0, 48.03} & set(town.snapshots()[0].lat)


def test_times_in_several_columns(case):
    assert sizes(case("date-time-apart")[0]) == dict.fromkeys(minutes(5), 6)
    assert list(sizes(case("date-hour-minute")[0]).items())[:2] == [
        (time, 6) for time in minutes(-100, 140)
    ]
    assert len(sizes(case("date-hour-minute")[0])) == 3


def test_unknown_names_are_read_by_their_values(case):
    snapshots = case("polled-unknown-names", "America/Chicago")[0].snapshots()
    assert [(list(each.vehicle_id), set(each.operator)) for each in snapshots] == [
        (["U0", "U1", "U2", "U3"], {"Acme"})
    ] * 2


def test_a_file_with_no_header_loses_no_row(case):
    town, report = case("no-header", "Asia/Shanghai")
    (snapshot,) = town.snapshots()
    assert (snapshot.vehicle_id[0], snapshot.lat[0], len(snapshot)) == ("770#", 31.228992, 6)
    assert any("no header" in note for note in report.notes)


def test_geohashes_are_places(case):
    pickups = case("geohash", "Asia/Shanghai")[0].pickups()
    assert len(pickups) == 6
    assert great_circle_m(pickups.lat, pickups.lon, 39.906, 116.403).max() < 300  # Beijing's middle


def test_trips_in_several_cities_are_pointed_out_and_shown(case, dbafs):
    town, report = case("trips-several-cities")
    assert "another city" in report.notes[0]
    assert len(town.pickups()) == 45
    assert json.loads(dbafs("status", "--json", "-w", town.workspace.folder)[1])["pickups"] == 45


def test_rounded_places_are_pointed_out(case):
    notes = case("trips-rounded-places", "America/Chicago")[1].notes
    assert any("0.01°" in note and "coarser than a cell" in note for note in notes)


def test_simulated_mds_before_version_1(new_town, reference_data):
    changes = reference_data / "mds" / "simulated_status_changes.ndjson"
    town = new_town("America/Chicago")
    assert town.workspace.data.ingest(changes).pickups_added == 13
    states = {
        row["vehicle_id"]: row["event_type"]
        for row in map(json.loads, changes.read_text().splitlines())
    }
    standing = {name for name, state in states.items() if state == "available"}
    assert set(town.snapshots()[-1].vehicle_id) == standing
    trips = new_town("America/Chicago")
    trips.workspace.data.ingest(reference_data / "mds" / "simulated_trips.ndjson")
    assert (len(trips.pickups()), trips.pickups().lat[0]) == (5, 36.16378829102341)


def test_the_specifications_geographies(town, reference_data):
    path = reference_data / "mds" / "omf_geographies.json"
    shapes = {
        each["geography"]["geography_type"]: shapely.from_geojson(
            json.dumps(each["geography"]["geography_json"]), on_invalid="fix"
        )
        for each in json.loads(path.read_text())["geographies"]
    }
    town.workspace.data.set_area(path)
    town.workspace.data.set_no_parking(path)
    assert town.workspace.area().bounds == shapes["operating_area"].bounds
    assert town.workspace.data.no_parking().bounds == shapes["no_ride_zone"].bounds
