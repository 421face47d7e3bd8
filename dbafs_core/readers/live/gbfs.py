"""Understand GBFS documents. Feeds contradict their version, so every form is accepted in all."""

from __future__ import annotations

from typing import Any

from dbafs_core.readers.problems import UnreadableFileError

Stations = dict[str, tuple[Any, Any]]

SNAPSHOT_TIME = "last_updated"
VEHICLE_COLUMNS = (SNAPSHOT_TIME, "vehicle_id", "lat", "lon", "is_reserved", "is_disabled")
VEHICLE_FEEDS = ("vehicle_status", "free_bike_status")
_VEHICLE_LISTS = ("vehicles", "bikes")


def is_feed(document: Any) -> bool:
    """Whether a document has the envelope that all GBFS files share."""
    if not isinstance(document, dict) or not isinstance(document.get("data"), dict):
        return False
    return "ttl" in document or SNAPSHOT_TIME in document or "bikes" in document["data"]


def feed_data(document: Any) -> dict[str, Any]:
    """The content of a GBFS document; empty for anything else."""
    data = document.get("data") if isinstance(document, dict) else None
    return data if isinstance(data, dict) else {}


def listed_vehicles(document: Any) -> list[dict[str, Any]] | None:
    """The entries of a vehicle feed; None if the document is something else."""
    data = feed_data(document)
    key = next((key for key in _VEHICLE_LISTS if key in data), None)
    return None if key is None else objects_in(data[key])


def published(document: dict[str, Any]) -> Any:
    """The time of a document as it is written there; None if it has none."""
    return document.get(SNAPSHOT_TIME, document.get("lastUpdated"))


def vehicle_records(document: Any, stations: Stations) -> list[dict[str, Any]]:
    """One record for each listed vehicle, with the keys in `VEHICLE_COLUMNS`."""
    time = published(document)
    records = []
    for vehicle in listed_vehicles(document) or []:
        lat, lon = vehicle.get("lat"), vehicle.get("lon", vehicle.get("lng"))
        if is_at_station(vehicle):
            lat, lon = stations.get(str(vehicle["station_id"]), (lat, lon))
        identity = vehicle.get("vehicle_id", vehicle.get("bike_id", vehicle.get("id")))
        flags = vehicle.get("is_reserved"), vehicle.get("is_disabled")
        records.append(dict(zip(VEHICLE_COLUMNS, (time, identity, lat, lon, *flags), strict=True)))
    return records


def is_at_station(vehicle: dict[str, Any]) -> bool:
    """Whether a vehicle names a station instead of giving its own place."""
    return vehicle.get("station_id") not in (None, "") and not vehicle.get("lat")


def saved_vehicles(document: Any, name: str, stations: Stations) -> list[dict[str, Any]]:
    """The vehicles of a saved feed. A list of stations is remembered for the files after it."""
    if listed_vehicles(document) is None:
        stations.update(station_places(document))
        raise UnreadableFileError(name, _what_else(document))
    records = vehicle_records(document, stations)
    for record in records:
        if record[SNAPSHOT_TIME] is None:
            del record[SNAPSHOT_TIME]  # the file's name may still give the time
    return records


def station_places(document: Any) -> Stations:
    """Latitude and longitude by station id, from `station_information`."""
    return {
        str(station.get("station_id")): (station["lat"], station.get("lon"))
        for station in objects_in(feed_data(document).get("stations"))
        if "lat" in station
    }


def feed_urls(document: Any, language: str = "en") -> dict[str, str]:
    """The URL of each feed by name, from a discovery document; empty for anything else."""
    data = feed_data(document)
    levels = [data, data.get(language), data.get("en"), *data.values()]
    feeds: Any = next(
        (level["feeds"] for level in levels if isinstance(level, dict) and "feeds" in level), []
    )
    return {
        feed["name"].removesuffix(".json"): feed["url"].strip()
        for feed in objects_in(feeds)
        if isinstance(feed.get("name"), str) and isinstance(feed.get("url"), str)
    }


def localized_text(value: Any) -> str:
    """A name: plain before version 3, and a list of translations since."""
    if isinstance(value, list):
        return next((str(item.get("text", "")) for item in objects_in(value)), "")
    return value if isinstance(value, str) else ""


def objects_in(items: Any) -> list[dict[str, Any]]:
    """The objects in what should be a JSON list of them."""
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def _what_else(document: Any) -> str:
    if feed_urls(document):
        return "is a GBFS discovery file, which lists no vehicles. Give its URL to `dbafs collect`."
    if "geofencing_zones" in feed_data(document):
        return "holds GBFS zones, not vehicles. Give it as the area or as the no-parking zones."
    return "is a GBFS file with no vehicles. Give free_bike_status or vehicle_status."
