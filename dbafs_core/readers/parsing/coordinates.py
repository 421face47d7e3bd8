"""Bring coordinates to WGS 84, and notice when latitude and longitude have changed places."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from importlib import resources
from typing import Any

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.geography import LocalPlane, great_circle_m

Place = tuple[float, float]

_GEOHASH_DIGITS = "0123456789bcdefghjkmnpqrstuvwxyz"
_ISO_6709 = re.compile(r"([-+])(\d\d)(\d\d)\d*?([-+])(\d{3})(\d\d)")


def to_lat_lon(x: FloatArray, y: FloatArray, crs: str) -> tuple[FloatArray, FloatArray]:
    """Eastings and northings as latitudes and longitudes; NaN where they have none."""
    lat, lon = LocalPlane(crs).to_lat_lon(x, y)
    return np.where(np.isfinite(lat), lat, np.nan), np.where(np.isfinite(lon), lon, np.nan)


def point_coordinates(shapes: Any) -> tuple[FloatArray, FloatArray]:
    """The y and x of shapely geometries; NaN for any that is not a single point."""
    import shapely

    single = shapely.get_num_coordinates(shapes) == 1
    x, y = np.full((2, len(shapes)), np.nan)
    x[single], y[single] = shapely.get_coordinates(shapes[single]).T
    return y, x


def from_geohashes(hashes: Sequence[str]) -> tuple[FloatArray, FloatArray]:
    """The latitude and longitude of the middle of each geohash's box; NaN for any other text."""
    lat, lon = np.array([_geohash_centre(text) for text in hashes]).reshape(-1, 2).T
    return lat, lon


def _geohash_centre(text: str) -> Place:
    digits = [_GEOHASH_DIGITS.find(letter) for letter in text.strip().lower()]
    if not 4 <= len(digits) <= 12 or min(digits) < 0:
        return np.nan, np.nan
    bits = "".join(f"{digit:05b}" for digit in digits)
    lon, lat = ((int(own, 2) + 0.5) / 2 ** len(own) for own in (bits[::2], bits[1::2]))
    return lat * 180 - 90, lon * 360 - 180


def looks_swapped(place: Place, expected: Place | None, tolerance_m: float) -> bool:
    """Whether a place is impossible or far from where it should be, and its mirror is not."""
    lat, lon = place
    if abs(lon) > 90:
        return False
    if abs(lat) > 90:
        return abs(lat) <= 180
    if expected is None:
        return False
    as_read_m = float(great_circle_m(lat, lon, *expected))
    swapped_m = float(great_circle_m(lon, lat, *expected))
    return as_read_m > tolerance_m and swapped_m < min(as_read_m / 3, tolerance_m)


@lru_cache(maxsize=16)
def place_of_timezone(timezone: str) -> Place | None:
    """The city after which a time zone is named: a rough idea of where its users are."""
    table = resources.files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    for row in (line.split("\t") for line in table.splitlines()):
        if row[2:3] == [timezone] and (match := _ISO_6709.match(row[1])):
            north, lat, lat_minutes, east, lon, lon_minutes = match.groups()
            return (
                int(f"{north}1") * (int(lat) + int(lat_minutes) / 60),
                int(f"{east}1") * (int(lon) + int(lon_minutes) / 60),
            )
    return None
