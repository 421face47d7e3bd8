"""Geographies of the Mobility Data Specification: which mark the area, and which ban parking."""

from __future__ import annotations

import re
import time
from typing import Any

from dbafs_core.readers.formats.header import name_key
from dbafs_core.readers.layouts.listing import Record, objects
from dbafs_core.readers.problems import UnreadableFileError, quoted

# `geography_type` is free text and optional, so the name counts where it is missing.
_BANS = r"no(ride|riding|park|drop|stop)|prohibit|exclusion|forbidden"
_AREAS = (r"(operat\w+|service)(area|zone|boundary)", r"municipal|boundary|citylimit|jurisdiction")
_RULES_INSIDE = rf"{_BANS}|slow|speed|parking|^stop|distribution|equity"


def area_features(document: Any, file_name: str) -> Any:
    """GeoJSON of the operating area, or else the city's boundary. Other documents pass through."""
    found = _in_force(document)
    if len(found) <= 1:
        return _features(found) or document
    for pattern in _AREAS:
        if chosen := [each for each in found if re.search(pattern, _kind(each))]:
            return _features(chosen)
    if districts := [each for each in found if not re.search(_RULES_INSIDE, _kind(each))]:
        return _features(districts)
    raise _none_of_that_kind(found, file_name, "an operating area", "operating_area")


def ban_features(document: Any, file_name: str) -> Any:
    """GeoJSON of the no-ride and no-parking zones. Other documents pass through."""
    found = _in_force(document)
    if len(found) <= 1:
        return _features(found) or document
    if chosen := [each for each in found if re.search(_BANS, _kind(each))]:
        return _features(chosen)
    raise _none_of_that_kind(found, file_name, "a no-parking zone", "no_parking_zone")


def _in_force(document: Any) -> list[Record]:
    """Without those that are retired or replaced, unless all are."""
    found = _geographies(document)
    replaced = {str(old) for each in found for old in _as_list(each.get("prev_geographies"))}
    current = [
        each
        for each in found
        if str(each.get("geography_id")) not in replaced and not _is_retired(each)
    ]
    return current or found


def _geographies(document: Any) -> list[Record]:
    found = []
    for item in objects(document):
        if isinstance(item.get("geography_json"), dict):
            found.append(item)
        for key in ("data", "geographies", "geography"):
            found += _geographies(item.get(key))
    return found


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _is_retired(geography: Record) -> bool:
    milliseconds = str(geography.get("retire_date"))
    return milliseconds.isdecimal() and int(milliseconds[:20]) <= time.time() * 1000


def _kind(geography: Record) -> str:
    return name_key(str(geography.get("geography_type") or geography.get("name") or ""))


def _features(geographies: list[Record]) -> list[Any]:
    return [each["geography_json"] for each in geographies]


def _none_of_that_kind(
    found: list[Record], file_name: str, wanted: str, type_name: str
) -> UnreadableFileError:
    names = ", ".join(quoted(each.get("name", ""), 30) for each in found[:8])
    return UnreadableFileError(
        file_name,
        f"holds the MDS geographies {names}, and none is {wanted}. Give a file with only the "
        f'one you mean, or set its geography_type to "{type_name}".',
    )
