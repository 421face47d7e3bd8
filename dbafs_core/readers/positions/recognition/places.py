"""Which columns say where a row is."""

from __future__ import annotations

import re

import numpy as np

from dbafs_core.geography import great_circle_m
from dbafs_core.readers.formats.header import name_key
from dbafs_core.readers.parsing.coordinates import from_geohashes, place_of_timezone
from dbafs_core.readers.positions.recognition.names import Candidates, names_an_end
from dbafs_core.readers.positions.recognition.sample import Sample
from dbafs_core.readers.positions.row_places import Whereabouts, from_points
from dbafs_core.readers.problems import UnreadableFileError, quoted

_MAY_BE_A_GEOHASH = re.compile(r"geo|hash|loc|cell|^gh\d*$|^column")
_CITY_SPAN_DEGREES = 3


def find_place(sample: Sample, named: Candidates, given: dict[str, str]) -> dict[str, str]:
    """Latitude and longitude, or else a point or a geohash; nothing if no name suggests them."""
    pair = {role: _first_of_numbers(sample, named[role]) for role in ("lat", "lon") if named[role]}
    pair |= {role: given[role] for role in ("lat", "lon") if role in given}
    if len(pair) == 2:
        return pair
    for column in named["point"]:
        lat, _ = from_points(sample.table[column][:200])
        if not len(sample) or not np.isnan(lat).all():
            return {"point": column}
    return {"geohash": named["geohash"][0]} if named["geohash"] else {}


def place_by_values(sample: Sample, city: Whereabouts, file_name: str) -> dict[str, str]:
    """The place in a table whose names do not show it. Only a table with no names is guessed at.

    Raises
    ------
    UnreadableFileError
        With the flags that would name the likeliest columns, if there are any.
    """
    columns = [column for column in sample.columns if not names_an_end(column)]
    pair = _likeliest_pair(sample, columns, city)
    if pair and not sample.has_header:
        return {"lat": pair[0], "lon": pair[1]}
    for column in columns:
        if not pair and _MAY_BE_A_GEOHASH.search(name_key(column)) and _is_geohash(sample, column):
            return {"geohash": column}
    problem = f"has no column for lat and lon. Its columns are {sample.listed()}."
    if pair:
        flags = f"--lat-column {quoted(pair[0])} --lon-column {quoted(pair[1])}"
        raise UnreadableFileError(file_name, f"{problem} Name the right ones, as in {flags}.")
    if sum(len(sample.numbers(column)) > 0 for column in columns) >= 2 or not len(sample):
        problem += " If two hold coordinates, name them with --lat-column and --lon-column."
    raise UnreadableFileError(
        file_name,
        f"{problem} Names of stations, addresses and codes of areas are no places: "
        "add the latitude and longitude of each row.",
    )


def _first_of_numbers(sample: Sample, columns: list[str]) -> str:
    if len(columns) == 1:
        return columns[0]
    return next((column for column in columns if len(sample.numbers(column))), columns[0])


def _likeliest_pair(
    sample: Sample, columns: list[str], city: Whereabouts
) -> tuple[str, str] | None:
    middles = {}
    for column in columns:
        numbers = sample.numbers(column)
        numbers = numbers[numbers != 0]
        if len(numbers) and (numbers != np.round(numbers)).mean() >= 0.5:
            low, middle, high = np.quantile(numbers, [0.1, 0.5, 0.9])
            if abs(middle) <= 180 and high - low < _CITY_SPAN_DEGREES:
                middles[column] = float(middle)
    pairs = [(a, b) for a in middles for b in middles if a != b and abs(middles[a]) <= 90]
    if (expected := city.centre or place_of_timezone(city.timezone)) is not None:
        # In whole hundreds of km, so that the start of a trip keeps its place before the end.
        pairs.sort(key=lambda p: great_circle_m(middles[p[0]], middles[p[1]], *expected) // 1e5)
    return pairs[0] if pairs else None


def _is_geohash(sample: Sample, column: str) -> bool:
    words = sample.words(column)
    lat, lon = from_geohashes(words)
    if not words or np.isnan(lat).any() or all(map(str.isdigit, words)):
        return False
    return min(map(len, words)) >= 5 and float(max(np.ptp(lat), np.ptp(lon))) < _CITY_SPAN_DEGREES
