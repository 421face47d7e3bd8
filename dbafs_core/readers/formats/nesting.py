"""Find the list that holds the vehicles in a nested document, and make its records flat."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Any

from dbafs_core.readers.formats.header import name_key, name_words
from dbafs_core.readers.formats.stream import OpenOptions
from dbafs_core.readers.layouts.listing import Listing, Record, objects
from dbafs_core.readers.problems import AmbiguousError, UnreadableFileError, quoted

Path = tuple[str, ...]
Lists = dict[Path, list[tuple[Record, Record]]]
"""The records at each path, each with the values that stand around its list."""

OUTER = "(outer) "
"""Goes before the name of a value around a list, where its records use that name too."""

_VEHICLES = re.compile(
    r"bike|cycle|vehic|scooter|moped|^cars?(list)?$|device|fleet|birds|trips|rides|rentals|"
    r"fahrzeug|rader|raeder|roller|velo|trottinette|bici|fiets|patinete"
)
_SOMETHING_ELSE = re.compile(
    r"station|dock|hub|rack|zone|area|parking|region|cit(y|ies)|countr|shop|depot|^pois?$|stops|"
    r"history|route|track|path|trail|polygon|boundar|types|models|plans"
)
_ENDS_OF_A_TRIP = re.compile(r"start|origin|pickup|^from|^end|destination|dropoff|^to$")
_TIME_AS_KEY = re.compile(r"20\d\d-?\d\d-?\d\d[T _-]?\d\d.*|1\d{9}(\d{3}|\.\d+)?")


def flat(record: Record) -> Record:
    """Lift nested values, as in {"position": {"lat": ...}}.

    A value keeps its own name where that is free and clear, and is otherwise "position.lat".
    """
    nested = {key: value for key, value in record.items() if isinstance(value, dict)}
    if not nested:
        return record
    if record.get("type") == "Feature":
        record, nested = {"id": record.get("id")}, _feature_parts(record)
    lifted = {key: value for key, value in record.items() if key not in nested}
    inner = {key: flat(_plain_point(value)) for key, value in nested.items()}
    for parent, values in inner.items():
        is_an_end = _names_an_end(parent)
        for key, value in values.items():
            shared = sum(key in others for others in inner.values()) > 1
            unclear = is_an_end or shared or lifted.get(key) is not None
            lifted[f"{parent}.{key}" if unclear else key] = value
    return lifted


def find_records(document: Any, file_name: str, options: OpenOptions) -> Listing:
    """The records that a document is about, each with the values that stand around them.

    Raises
    ------
    AmbiguousError
        If several lists may hold the vehicles and `options.list_name` does not say which.
    """
    lists: Lists = defaultdict(list)
    _gather(document, (), {}, lists, options.place_keys)
    if len(lists) <= 1:
        return Listing([record for record, _ in lists[()]])
    chosen, notes = _choose(lists, file_name, options)
    records = [_with_outer(*pair) for path in chosen for pair in lists[path]]
    return Listing(records, notes=notes)


def _gather(
    value: Any, path: Path, around: Record, lists: Lists, place_keys: Collection[str]
) -> None:
    for item in _items(value):
        if not any(isinstance(inner, dict | list) for inner in item.values()):
            lists[path].append((item, around))
            continue
        own, inner_lists = _split(item, path, place_keys)
        record = flat(own)
        lists[path].append((record, around))
        for inner_path, items in inner_lists:
            lists.setdefault(inner_path, [])
            _gather(items, inner_path, _with_outer(record, around), lists, place_keys)


def _items(value: Any) -> Iterator[Record]:
    if isinstance(value, dict):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _items(item)


def _split(
    item: Record, path: Path, place_keys: Collection[str]
) -> tuple[Record, list[tuple[Path, list[Any]]]]:
    """An object without its lists of records, and those lists, however deep they lie in it."""
    if place_keys and (keyed := _keyed_records(item, place_keys)):
        return {}, [((*path, ""), keyed)]
    own, lists = {}, []
    for key, value in item.items():
        if isinstance(value, dict):
            own[key], deeper = _split(value, (*path, key), place_keys)
            lists += deeper
        elif isinstance(value, list) and (objects(value[:1]) or (not value and _of_vehicles(key))):
            lists.append(((*path, key), value))
        else:
            own[key] = value
    return own, lists


def _keyed_records(item: Record, place_keys: Collection[str]) -> list[Record]:
    """The entries of an object that is keyed by time or by vehicle."""
    if not item or not all(isinstance(value, dict | list) for value in item.values()):
        return []
    if all(map(_TIME_AS_KEY.fullmatch, item)):
        return [{"time": key, "entries": value} for key, value in item.items()]
    numbered = all(
        isinstance(value, dict) and any(map(str.isdigit, key)) for key, value in item.items()
    )
    if numbered and _has_place(flat(next(iter(item.values()))), place_keys):
        return [{"id": key} | value for key, value in item.items()]
    return []


def _choose(
    lists: Lists, file_name: str, options: OpenOptions
) -> tuple[list[Path], tuple[str, ...]]:
    if options.list_name is not None:
        return _named(lists, file_name, options.list_name), ()
    outermost = [path for path in lists if path and not _inside(path, lists.keys() - {()})]
    keys = options.place_keys
    placed = [path for path in lists if any(_has_place(own, keys) for own, _ in lists[path][:50])]
    if not placed and (not keys or len(outermost) == 1) and not _lists_of_vehicles(lists):
        return (outermost if len(outermost) == 1 else [()]), ()
    # Vehicles listed under their station take its place.
    vehicles = [
        path
        for path in _lists_of_vehicles(lists)
        if path in placed or _inside(path, placed) or not placed or not lists[path]
    ]
    chosen = _innermost(vehicles) or _likeliest(placed or outermost, lists, options)
    if not chosen:
        raise _question(placed or outermost, lists, file_name)
    others = [path for path in placed if path and not any(_nested(path, c) for c in chosen)]
    note = f"Read the records under {_listed(chosen)}, and not those under {_listed(others)}."
    return chosen, (f"{note} To choose, use --list NAME.",) if others else ()


def _lists_of_vehicles(lists: Lists) -> list[Path]:
    return [path for path in lists if _of_vehicles(_name(path))]


def _likeliest(paths: list[Path], lists: Lists, options: OpenOptions) -> list[Path]:
    """The only list whose name does not rule it out, or else the only one that counts vehicles."""
    left = [path for path in paths if not _SOMETHING_ELSE.search(name_key(_name(path)))]
    counting = [p for p in paths if lists[p] and _has_key(lists[p][0][0], options.count_keys)]
    if len(lists[()]) == 1 and any([*left, *counting]):  # the document has a centre of its own
        left = [path for path in left if path]
    left = left or _innermost(counting)
    return left if len({_name(path) for path in left}) == 1 else []


def _named(lists: Lists, file_name: str, names: str) -> list[Path]:
    wanted = set(map(name_key, names.split(",")))
    found = [p for p in lists if p and wanted & {name_key(_name(p)), name_key(_dotted(p))}]
    if not found:
        problem = f"has no list {quoted(names)} (--list). It has {_listed([*filter(None, lists)])}."
        raise UnreadableFileError(file_name, problem)
    return found


def _question(paths: list[Path], lists: Lists, file_name: str) -> Exception:
    paths = sorted(filter(None, paths), key=lambda path: -len(lists[path]))
    if not paths:
        return UnreadableFileError(file_name, "holds no list of vehicles.")
    sizes = ", ".join(f"{quoted(_dotted(path))} ({len(lists[path]):,})" for path in paths[:8])
    advice = f"Name the one with the vehicles, as in --list {quoted(_dotted(paths[0]))}"
    if all(_SOMETHING_ELSE.search(name_key(_name(path))) for path in paths):
        problem = f"lists only {sizes}, which look like no vehicles. {advice}, if they are."
        return UnreadableFileError(file_name, problem)
    return AmbiguousError(
        f"{file_name} has several lists of records: {sizes}. {advice}, or several with commas."
    )


def _with_outer(record: Record, around: Record) -> Record:
    if not around:
        return record
    return {OUTER + key if key in record else key: value for key, value in around.items()} | record


def _feature_parts(feature: Record) -> dict[str, Record]:
    parts = {key: feature.get(key) for key in ("geometry", "properties")}
    return {key: value for key, value in parts.items() if isinstance(value, dict)}


def _plain_point(value: Record) -> Record:
    match value:
        case {"type": "Point", "coordinates": [lon, lat, *_]}:
            return {"lat": lat, "lon": lon}
    return value


def _has_place(record: Record, place_keys: Collection[str]) -> bool:
    return _has_key(record, place_keys) or (
        bool(place_keys) and any({"lat", "latitude"} & set(name_words(key)) for key in record)
    )


def _has_key(record: Record, keys: Collection[str]) -> bool:
    return any(name_key(key) in keys for key in record)


@lru_cache(maxsize=1024)
def _of_vehicles(name: str) -> bool:
    return bool(_VEHICLES.search(name_key(name))) and not _SOMETHING_ELSE.search(name_key(name))


@lru_cache(maxsize=1024)
def _names_an_end(name: str) -> bool:
    return _ENDS_OF_A_TRIP.search(name_key(name)) is not None


def _innermost(paths: list[Path]) -> list[Path]:
    return [path for path in paths if not any(_inside(other, [path]) for other in paths)]


def _inside(path: Path, others: Collection[Path]) -> bool:
    return any(path[: len(other)] == other and path != other for other in others)


def _nested(one: Path, other: Path) -> bool:
    return one[: len(other)] == other[: len(one)]


def _name(path: Path) -> str:
    return next(filter(None, reversed(path)), "")


def _dotted(path: Path) -> str:
    return ".".join(filter(None, path))


def _listed(paths: list[Path]) -> str:
    return ", ".join(quoted(_dotted(path)) for path in paths[:8])
