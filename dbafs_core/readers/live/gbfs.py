"""Understand GBFS documents. Feeds contradict their version, so every form is accepted in all."""

from __future__ import annotations

import math
import re
from typing import Any

import pandas as pd

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.stream import arrow_column
from dbafs_core.readers.parsing.times import TimeParser
from dbafs_core.readers.parsing.values import parse_flags

SNAPSHOT_TIME = "last_updated"
VEHICLE_FEEDS = ("vehicle_status", "free_bike_status")
_VEHICLE_LISTS = ("vehicles", "bikes")
_ALWAYS_OPEN = re.compile(r"(24/7|(mo-su\s*)?0?0:00\s*-\s*(24:00|23:59))?", re.IGNORECASE)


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


def entries(document: Any, key: str, identity: str) -> dict[str, dict[str, Any]]:
    """The objects in one of a document's lists, by their ids."""
    listed = objects_in(feed_data(document).get(key))
    return {id_of(entry, identity): entry for entry in listed if id_of(entry, identity)}


def id_of(entry: dict[str, Any], key: str) -> str:
    """An id as text, however it was written; "" if there is none."""
    return "" if entry.get(key) is None else str(entry[key]).strip()


def number(value: Any) -> float:
    """A number, however it was written; NaN if there is none."""
    try:
        read = float(value.rstrip(" %").replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return read if math.isfinite(read) else math.nan


def time_of(value: Any) -> pd.Timestamp | None:
    """A time in any version's form; None unless it has a zone and is from this century."""
    try:
        written = TimeParser().read(arrow_column([value]))
        time = pd.Timestamp(written.times[0], tz="UTC")
    except (DbafsError, ValueError):
        return None
    return time if written.has_zone[0] and time.year >= 2000 else None


def is_off(value: Any) -> bool:
    """Whether a flag is there, and says no."""
    if value is None or isinstance(value, int):
        return value == 0
    return bool(parse_flags(arrow_column([value]))[0] == 0)


def is_on(value: Any) -> bool:
    if value is None or isinstance(value, int):
        return value == 1
    return bool(parse_flags(arrow_column([value]))[0] == 1)


def systems(document: Any) -> dict[str, str]:
    """The discovery URL of each system in a manifest, by its id; empty for anything else."""
    datasets = entries(document, "datasets", "system_id")
    return {name: url for name, dataset in datasets.items() if (url := newest_version(dataset))}


def newest_version(holder: dict[str, Any]) -> str | None:
    """The discovery URL of the highest among the `versions` of a system."""
    listed = [
        each for each in objects_in(holder.get("versions")) if isinstance(each.get("url"), str)
    ]
    ranked = sorted(listed, key=lambda each: str(each.get("version")))
    return ranked[-1]["url"].strip() if ranked else None


def opening_hours(information: Any, hours: Any, calendar: Any) -> str | None:
    """When a system is open, from the three files that may say so; None if it always is."""
    written = " ".join(localized_text(feed_data(information).get("opening_hours")).split())
    if not _ALWAYS_OPEN.fullmatch(written):
        return written[:200]
    periods = [
        f"{str(each.get('start_time'))[:5]}-{str(each.get('end_time'))[:5]}"
        for each in objects_in(feed_data(hours).get("rental_hours"))
    ]
    seasons = [
        "{start_month}/{start_day} to {end_month}/{end_day}".format_map(each)
        for each in objects_in(feed_data(calendar).get("calendars"))
        if {"start_month", "start_day", "end_month", "end_day"} <= each.keys()
    ]
    limits = [period for period in periods if not _ALWAYS_OPEN.fullmatch(period)]
    limits += [season for season in seasons if season != "1/1 to 12/31"]
    return " ".join(", ".join(dict.fromkeys(limits)).split())[:200] or None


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
