"""The Mobility Data Specification, 0.4 to 2.0: vehicles, events, telemetry and trips.

Records are told apart by their own fields, so they may come without their envelope.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from dbafs_core.readers.layouts.listing import Listing, Record, first_given, objects
from dbafs_core.readers.parsing.values import plain_word
from dbafs_core.readers.problems import UnreadableFileError

_LISTS = ("status_changes", "events", "vehicles_status", "vehicles", "trips", "telemetry")
_ONLY_IN_MDS = ("status_changes", "vehicles_status")
_STATES = ("vehicle_state", "last_vehicle_state", "event_type", "last_event_type")
_EVENTS = ("event_types", "event_type_reason", "event_type")
_PLACES = ("current_location", "event_location", "location", "last_event_location", "telemetry")
_TRIP_STARTS = frozenset(["trip_start", "user_pick_up"])
# Before 1.0 a state is named by the event that led to it. "unavailable" is still on the street.
_OLD_STATES = {
    **dict.fromkeys(["unavailable", "service_end"], "non_operational"),
    **dict.fromkeys(
        ["service_start", "provider_drop_off", "trip_end", "cancel_reservation"], "available"
    ),
    **dict.fromkeys(["trip_start", "trip_enter"], "on_trip"),
    "reserve": "reserved",
}
_STANDING = ("available", "non_operational", "reserved", "on_trip")


def read(document: Any, name: str) -> Listing | None:
    """The records of a response, of a list or of a single record; None if it is not MDS."""
    key, items = _payload(document)
    envelope = document if key else {}
    if not items:
        is_mds = key in _ONLY_IN_MDS or (key in ("events", "trips") and "version" in envelope)
        return Listing([], "MDS") if is_mds else None
    if (kind := next(filter(None, (_kind(item, key) for item in items[:3])), None)) is None:
        if key == "vehicles" and {"device_id", "propulsion_types"} <= items[0].keys():
            problem = "lists MDS vehicles without their places. Give /vehicles/status or /events."
            raise UnreadableFileError(name, problem)
        return None
    layout, convert = kind
    records = [convert(item) for item in items]
    if convert is _status and (time := first_given(envelope, "last_updated")):
        records = [record | {"time": time} for record in records]
    return Listing(records, f"MDS {layout}")


def _payload(document: Any) -> tuple[str | None, list[Record]]:
    if isinstance(document, dict):
        for level in objects([document.get("data"), document]):
            for key in _LISTS:
                if isinstance(level.get(key), list):
                    return key, objects(level[key])
    return None, objects(document)


def _kind(item: Record, key: str | None) -> tuple[str, Callable[[Record], Record]] | None:
    if "start_time" in item and _point(_start(item)) != (None, None):
        return "trips", _trip
    if not {"device_id", "vehicle_id"} & item.keys():
        return None
    if isinstance(item.get("last_event"), dict) or (
        {"last_vehicle_state", "last_event_type"} & item.keys() and _has_place(item)
    ):
        return "vehicles", _status
    if {"event_time", "timestamp"} & item.keys() and _is_event(item, key):
        return "events", _event
    if "timestamp" in item and (key == "telemetry" or "telemetry_id" in item):
        return "telemetry", _telemetry
    return None


def _is_event(item: Record, key: str | None) -> bool:
    if {"vehicle_state", "event_types"} <= item.keys():
        return _has_place(item) or "event_geographies" in item or key is not None
    named = "event_type" in item and ("event_location" in item or "telemetry" in item)
    return _has_place(item) and (named or ("vehicle_state" in item and key is not None))


def _has_place(item: Record) -> bool:
    return _point(first_given(item, *_PLACES)) != (None, None)


def _status(item: Record) -> Record:
    """Telemetry is newer than the last event, but only the event gives the state."""
    event, telemetry = (
        next(iter(objects(item.get(key))), {}) for key in ("last_event", "last_telemetry")
    )
    merged = item | event | {key: value for key, value in telemetry.items() if value is not None}
    reported = first_given(merged, "timestamp", "last_event_time")
    return _vehicle(merged) | {"vehicle_state": _state(item | event), "last_reported": reported}


def _event(item: Record) -> Record:
    named, state = first_given(item, *_EVENTS), _state(item)
    events = {
        plain_word(str(each)) for each in (named if isinstance(named, list) else [named]) if each
    }
    if state == "reserved" and "vehicle_state" not in item:  # before 1.0 a trip is "reserved"
        state = "on_trip"
    starts_trip = events & _TRIP_STARTS or not events - {"reserved"}
    return _vehicle(item) | {
        "time": first_given(item, "event_time", "timestamp"),
        "event": "trip_start" if starts_trip and state == "on_trip" else state,
    }


def _telemetry(item: Record) -> Record:
    state = "on_trip" if first_given(item, "trip_ids", "trip_id") else "available"
    return _vehicle(item) | {"time": item.get("timestamp"), "vehicle_state": state}


def _trip(item: Record) -> Record:
    lat, lon = _point(_start(item))
    return {
        "start_time": item.get("start_time"),
        "start_lat": lat,
        "start_lon": lon,
        "operator": first_given(item, "provider_name", "provider_id"),
        "vehicle_type": item.get("vehicle_type"),
    }


def _vehicle(item: Record) -> Record:
    place = first_given(item, *_PLACES) or item
    lat, lon = _point(place)
    properties = place.get("properties") if isinstance(place, dict) else None
    stop = first_given(item | (properties if isinstance(properties, dict) else {}), "stop_id")
    return {
        "vehicle_id": first_given(item, "device_id", "vehicle_id"),
        "lat": lat,
        "lon": lon,
        "operator": first_given(item, "provider_name", "provider_id"),
        "vehicle_type": item.get("vehicle_type"),
        "battery_pct": _battery_pct(item),
        "station_id": stop,
    }


def _state(item: Record) -> str:
    """Any other state, such as removed, missing or unknown, means that no rider will find it."""
    state = plain_word(str(first_given(item, *_STATES)))
    state = _OLD_STATES.get(state, state)
    return state if state in _STANDING else "removed"


def _battery_pct(item: Record) -> Any:
    if first_given(item, "propulsion_types", "propulsion_type") == ["human"]:
        return None
    if (percent := first_given(item, "battery_percent", "fuel_percent")) is not None:
        return percent
    try:
        share = float(first_given(item, "battery_pct", "charge"))
    except (TypeError, ValueError):
        return None
    return round(share * 100, 6) if share <= 1 else share  # some providers send percentages


def _start(trip: Record) -> Any:
    """A route's points need not be in order of time."""
    route = trip.get("route")
    if "start_location" in trip or not isinstance(route, dict):
        return trip.get("start_location")
    points = objects(route.get("features"))
    try:
        return min(points, key=lambda point: float(point["properties"]["timestamp"]), default=None)
    except (KeyError, TypeError, ValueError):
        return points[0]


def _point(place: Any) -> tuple[Any, Any]:
    match place:
        case {"geometry": inner} | {"gps": inner}:
            return _point(inner)
        case {"type": "Point", "coordinates": [lon, lat, *_]}:
            return lat, lon
        case {"lat": lat, "lng": lon} | {"lat": lat, "lon": lon}:
            return lat, lon
    return None, None
