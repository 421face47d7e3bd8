import json

import pandas as pd
import pytest
import shapely

from dbafs_core import DbafsError

EIGHT_MS = 1_716_278_400_000
EIGHT = pd.Timestamp("2024-05-21 08:00Z")


def feature(lat, **properties):
    point = {"type": "Point", "coordinates": [7.85, lat]}
    return {"type": "Feature", "properties": properties, "geometry": point}


def gps(lat):
    return {"lat": lat, "lng": 7.85}


def vehicle_0_4(name, lat, state, charge):
    old = {"non_operational": "unavailable", "on_trip": "reserved"}.get(state, state)
    return {
        "provider_name": "Acme",
        "device_id": name,
        "vehicle_type": "scooter",
        "last_event_time": EIGHT_MS - 5_000_000,
        "last_event_type": old,
        "last_event_location": feature(lat),
        "battery_pct": charge / 100,
    }


def vehicle_1_2(name, lat, state, charge):
    record = vehicle_0_4(name, 47.9, state, charge)
    del record["last_event_type"]
    return record | {"last_vehicle_state": state, "current_location": feature(lat)}


def vehicle_2_0(name, lat, state, charge):
    event = {"vehicle_state": state, "timestamp": EIGHT_MS - 5_000_000, "location": gps(47.9)}
    telemetry = {"timestamp": EIGHT_MS - 9000, "location": gps(lat), "battery_percent": charge}
    return {
        "device_id": name,
        "provider_id": "Acme",
        "last_event": event,
        "last_telemetry": telemetry,
    }


FLEET = [
    ("a", 48.0, "available", 55),
    ("b", 48.01, "non_operational", 1),
    ("c", 48.02, "on_trip", 80),
    ("d", 48.03, "removed", 80),
]
RESPONSES = {
    "0.4": lambda: {"data": {"vehicles": [vehicle_0_4(*each) for each in FLEET]}},
    "1.2": lambda: {"data": {"vehicles": [vehicle_1_2(*each) for each in FLEET]}},
    "2.0": lambda: {"vehicles_status": [vehicle_2_0(*each) for each in FLEET]},
}


@pytest.mark.parametrize("version", RESPONSES)
@pytest.mark.parametrize("saved_as", ["lines", "a list"])
def test_vehicles_of_each_version(town, version, saved_as):
    polls = [
        RESPONSES[version]() | {"version": version, "last_updated": EIGHT_MS + ms, "ttl": 0}
        for ms in (0, 600_000)
    ]
    town.read("polls", polls if saved_as == "a list" else "\n".join(map(json.dumps, polls)))
    stored = town.stored()
    assert list(stored.time[::2]) == [EIGHT, EIGHT + pd.Timedelta("10min")]
    assert stored[["vehicle_id", "lat", "operator", "battery_pct", "disabled"]][
        :2
    ].to_numpy().tolist() == [
        ["a", 48.0, "Acme", 55, False],
        ["b", 48.01, "Acme", 1, True],
    ]


def change_0_4(name, minute, lat, event, state):
    kind, reason = {
        "trip_start": ("reserved", "user_pick_up"),
        "rebalance_pick_up": ("removed", event),
        "battery_low": ("unavailable", "low_battery"),
    }.get(event, ("available", "rebalance_drop_off"))
    return {
        "device_id": name,
        "event_type": kind,
        "event_type_reason": reason,
        "event_time": EIGHT_MS + minute * 60_000,
        "event_location": feature(lat),
    }


def change_1_2(name, minute, lat, event, state):
    told = {"vehicle_state": state, "event_types": [event], "event_location": feature(lat)}
    return told | {"device_id": name, "event_time": EIGHT_MS + minute * 60_000}


def event_2_0(name, minute, lat, event, state):
    place = {"location": gps(lat)} if state != "on_trip" else {"event_geographies": ["g"]}
    told = {"vehicle_state": state, "event_types": [event], **place}
    return told | {"device_id": name, "timestamp": EIGHT_MS + minute * 60_000}


def agency_event(name, minute, lat, event, state):
    word = {"rebalance_pick_up": "provider_pick_up", "battery_low": "service_end"}.get(event, event)
    told = {"event_type": word, "telemetry": {"gps": gps(lat)}}
    return told | {"device_id": name, "timestamp": EIGHT_MS + minute * 60_000}


LOG = [
    *[(name, 0, 48 + n / 100, "provider_drop_off", "available") for n, name in enumerate("abcd")],
    ("a", 12, 48.0, "trip_start", "on_trip"),
    ("b", 40, 48.01, "rebalance_pick_up", "removed"),
    ("c", 70, 48.02, "battery_low", "non_operational"),
    ("a", 80, 48.05, "trip_end", "available"),
]


@pytest.mark.parametrize(
    ("convert", "wrap"),
    [
        (change_0_4, lambda rows: {"version": "0.4.1", "data": {"status_changes": rows}}),
        (change_1_2, lambda rows: {"version": "1.2.0", "data": {"status_changes": rows}}),
        (event_2_0, lambda rows: {"version": "2.0.0", "events": rows}),
        (agency_event, list),
    ],
)
def test_events_of_each_version_hour_by_hour(town, convert, wrap):
    for hour in (0, 1):
        town.read("hour", wrap([convert(*row) for row in LOG if row[1] // 60 == hour]))
    fleet = {
        (each.time - EIGHT).seconds // 60: "".join(each.vehicle_id) for each in town.snapshots()
    }
    assert [fleet[minute] for minute in (10, 15, 40, 65, 70, 80)] == [
        *["abcd", "bcd", "cd", "cd", "d", "ad"]
    ]
    assert town.stored().query("disabled").vehicle_id.tolist() == ["c"] * 3
    assert town.pickups()[["time", "lat"]].to_numpy().tolist() == [
        [EIGHT + pd.Timedelta("12min"), 48]
    ]


@pytest.mark.parametrize("convert", [change_0_4, change_1_2])
def test_events_that_were_flattened_into_a_table(town, convert):
    rows = pd.DataFrame([convert(*row) for row in LOG])
    report = town.read(
        "changes.csv", rows.assign(event_location=rows.event_location.map(json.dumps)).to_csv()
    )
    assert (report.pickups_added, list(town.snapshots()[-1].lat)) == (1, [48.05, 48.03])


def test_a_route_starts_at_its_earliest_point(town):
    route = {
        "type": "FeatureCollection",
        "features": [feature(48.1, timestamp=2), feature(48.2, timestamp=1)],
    }
    trip = {"start_time": EIGHT_MS, "route": route, "provider_name": "Acme"}
    town.read("trips", {"version": "1.0.0", "data": {"trips": [trip]}})
    assert town.pickups().lat.tolist() == [48.2]


def test_an_hour_with_no_events_is_no_fault_and_vehicles_with_no_places_are(town):
    assert town.read("hour", {"version": "1.2.0", "data": {"status_changes": []}}).rows_read == 0
    listed = {"version": "2.0.0", "vehicles": [{"device_id": "a", "propulsion_types": ["human"]}]}
    with pytest.raises(DbafsError, match="/vehicles/status"):
        town.read("vehicles", listed)


def test_only_geographies_in_force_and_of_the_right_kind_count(town, tmp_path):
    def geography(kind, west, **more):
        shape = shapely.geometry.mapping(shapely.box(west, 48, west + 0.01, 48.01))
        collection = {"type": "FeatureCollection", "features": [{"geometry": shape}]}
        return {"name": kind, "geography_json": collection, "geography_id": str(west), **more}

    path = tmp_path / "geographies.json"
    listed = [
        geography("Service Area", 7.1, retire_date=EIGHT_MS),
        geography("Service Area", 7.2),
        geography("Service Area", 7.3, prev_geographies=["7.2"]),
        geography("Slow zone", 7.4),
    ]
    path.write_text(json.dumps({"version": "2.0.0", "geographies": listed}))
    town.workspace.data.set_area(path)
    assert town.workspace.area().bounds[0] == 7.3
    with pytest.raises(DbafsError, match='geography_type to "no_parking_zone"'):
        town.workspace.data.set_no_parking(path)
    listed[-1]["geography_type"] = "no_parking_zone"
    path.write_text(json.dumps({"geographies": listed}))
    town.workspace.data.set_no_parking(path)
    assert town.workspace.data.no_parking().bounds[0] == 7.4
