"""The fleet in a saved GBFS file, with what the system's other files beside it add."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.files import InputFile
from dbafs_core.readers.formats.json_documents import read_documents
from dbafs_core.readers.formats.stream import OpenOptions
from dbafs_core.readers.live import gbfs
from dbafs_core.readers.live.gbfs_fleet import TYPE_ID, Catalogue, Entry, fleet_records
from dbafs_core.readers.problems import UnreadableFileError
from dbafs_core.settings.limits import LimitSettings

_NAMES_VEHICLES = re.compile("|".join(gbfs.VEHICLE_FEEDS))
_SAME_POLL_WITHIN = pd.Timedelta(minutes=5)


def saved_vehicles(document: Any, file: InputFile, options: OpenOptions) -> list[Entry]:
    """A record for each vehicle. Stations and types are remembered for the files after it."""
    catalogue = Catalogue(options.vehicle_types, options.stations)
    catalogue.learn(document)
    catalogue.learn(beside(file, "vehicle_types", options.limits))
    catalogue.learn(stations := beside(file, "station_information", options.limits))
    if (listed := gbfs.listed_vehicles(document)) is not None:
        status = beside(file, "station_status", options.limits)
        records = fleet_records(listed, catalogue, status if _same_poll(document, status) else None)
    elif (
        stations and _is_status(document) and not _holds_vehicle_feeds(*_version(file.path.parent))
    ):
        records = fleet_records([], catalogue, document)
    else:
        raise UnreadableFileError(file.name, _what_else(document))
    for record in records:
        del record[TYPE_ID]
        if (time := gbfs.published(document)) is not None:  # or the file's name may give it
            record[gbfs.SNAPSHOT_TIME] = time
    return records


def beside(file: InputFile, feed: str, limits: LimitSettings) -> Any:
    """Another of the system's files: named like this one, or else by its plain name."""
    alike = re.sub(f"{_NAMES_VEHICLES.pattern}|station_status", feed, file.path.name)
    for path in (file.path.with_name(alike), file.path.with_name(f"{feed}.json")):
        if path != file.path and path.is_file():
            return _document(*_version(path), limits)
    return None


def _version(path: Path) -> tuple[Path, int]:
    return path, path.stat().st_mtime_ns


@lru_cache(maxsize=4)
def _document(path: Path, _changed_ns: int, limits: LimitSettings) -> Any:
    with suppress(DbafsError):
        for document, _ in read_documents(InputFile(path, path.name), limits):
            return document
    return None


@lru_cache(maxsize=4)
def _holds_vehicle_feeds(folder: Path, _changed_ns: int) -> bool:
    """Then the stations' counts are only part of the fleet."""
    return any(_NAMES_VEHICLES.search(path.name) for path in folder.iterdir())


def _is_status(document: Any) -> bool:
    stations = gbfs.objects_in(gbfs.feed_data(document).get("stations"))
    return any({"num_bikes_available", "num_vehicles_available"} & each.keys() for each in stations)


def _same_poll(document: Any, status: Any) -> bool:
    if not _is_status(status):
        return False
    first, second = (gbfs.time_of(gbfs.published(each)) for each in (document, status))
    return first is not None and second is not None and abs(first - second) <= _SAME_POLL_WITHIN


def _what_else(document: Any) -> str:
    if gbfs.feed_urls(document) or gbfs.systems(document):
        return "is a GBFS discovery file, which lists no vehicles. Give its URL to `dbafs collect`."
    if "geofencing_zones" in gbfs.feed_data(document):
        return "holds GBFS zones, not vehicles. Give it as the area or as the no-parking zones."
    if _is_status(document):
        return (
            "counts the vehicles at GBFS stations. It is read with station_information.json beside "
            "it, and as part of the free_bike_status or vehicle_status there, if there is one."
        )
    return "is a GBFS file with no vehicles. Give free_bike_status or vehicle_status."
