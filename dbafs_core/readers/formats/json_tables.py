"""JSON as tables: lists of records, JSON Lines, GeoJSON points and saved GBFS vehicle feeds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import pyarrow as pa

from dbafs_core.readers.formats.files import InputFile
from dbafs_core.readers.formats.json_documents import read_documents
from dbafs_core.readers.formats.stream import Batch, OpenOptions, TableStream, arrow_column
from dbafs_core.readers.live import gbfs
from dbafs_core.readers.parsing.coordinates import to_lat_lon
from dbafs_core.readers.parsing.values import parse_numbers
from dbafs_core.readers.problems import UnreadableFileError

Record = dict[str, Any]

GEOMETRY_LAT, GEOMETRY_LON = "(geometry lat)", "(geometry lon)"
_RECORDS_IN_A_BATCH = 50_000


@dataclass
class _Piece:
    records: list[Record] = field(default_factory=list)
    broken_lines: int = 0
    share_done: float = 1.0
    is_gbfs: bool = False


def open_json(file: InputFile, options: OpenOptions) -> TableStream:
    """Take the columns from the first batch of records, and keep that batch for the first read."""
    pieces = _pieces(file, options)
    first = next(pieces)
    if not first.records and not first.is_gbfs:  # a feed may rightly list no vehicles
        raise UnreadableFileError(file.name, "holds no records.")
    columns = tuple(dict.fromkeys(chain.from_iterable(first.records))) or gbfs.VEHICLE_COLUMNS
    unread = [chain([first], pieces)]

    def read(wanted: Sequence[str]) -> Iterator[Batch]:
        for piece in unread.pop() if unread else _pieces(file, options):
            table = records_table(piece.records, wanted)
            yield Batch(table, piece.share_done, piece.broken_lines, "a line that is not JSON")

    has_geometry = GEOMETRY_LAT in columns
    name = "GBFS" if first.is_gbfs else "GeoJSON" if has_geometry else "JSON"
    return TableStream(name, columns, read, has_geometry=has_geometry)


def records_table(records: Sequence[Record], columns: Sequence[str]) -> pa.Table:
    """The chosen keys of some records as columns."""
    return pa.table({key: arrow_column([record.get(key) for record in records]) for key in columns})


def declared_crs(document: Any) -> str | None:
    """The coordinate system that GeoJSON from before 2016 may name."""
    try:
        return str(document["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        return None


def _pieces(file: InputFile, options: OpenOptions) -> Iterator[_Piece]:
    piece = _Piece()
    for document, share_done in read_documents(file, options.limits, options.encoding):
        piece.records += _records(document, file, options)
        piece.broken_lines += document is None
        piece.is_gbfs |= gbfs.is_feed(document)
        if len(piece.records) >= _RECORDS_IN_A_BATCH:
            yield replace(piece, share_done=share_done)
            piece = _Piece()
    yield piece


def _records(document: Any, file: InputFile, options: OpenOptions) -> list[Record]:
    if isinstance(document, list):
        return list(chain.from_iterable(_records(item, file, options) for item in document))
    if not isinstance(document, dict):
        return []
    if gbfs.is_feed(document):
        return gbfs.saved_vehicles(document, file.name, options.stations)
    if document.get("type") == "FeatureCollection":
        return _features(document.get("features"), declared_crs(document) or options.crs)
    if document.get("type") == "Feature":
        return _features([document], options.crs)
    return _unwrapped(document)


def _unwrapped(document: Record) -> list[Record]:
    """A record, or the list of records inside it, each with the values that stand beside it."""
    flat = _flat(document)
    lists = [key for key, value in flat.items() if _is_list_of_records(value)]
    if len(lists) != 1 or {"lat", "latitude"} & {key.lower() for key in flat}:
        return [flat]
    items = flat.pop(lists[0])
    return [flat | _flat(item) for item in items if isinstance(item, dict)]


def _is_list_of_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _flat(record: Record) -> Record:
    """Lift nested values, as in {"position": {"lat": ...}}, where their names are free."""
    nested = [value for value in record.values() if isinstance(value, dict)]
    if not nested:
        return record
    flat = {key: value for key, value in record.items() if not isinstance(value, dict)}
    for inner in nested:
        for key, value in _flat(inner).items():
            flat.setdefault(key, value)
    return flat


def _features(features: Any, crs: str | None) -> list[Record]:
    features = gbfs.objects_in(features)
    points = [_point(feature.get("geometry")) for feature in features]
    x, y = (parse_numbers(arrow_column([point[axis] for point in points])) for axis in (0, 1))
    lat, lon = to_lat_lon(x, y, crs) if crs else (y, x)
    return [
        {"id": feature.get("id")} | _properties(feature) | {GEOMETRY_LAT: north, GEOMETRY_LON: east}
        for feature, north, east in zip(features, lat.tolist(), lon.tolist(), strict=True)
    ]


def _properties(feature: Record) -> Record:
    properties = feature.get("properties")
    return _flat(properties) if isinstance(properties, dict) else {}


def _point(geometry: Any) -> Sequence[Any]:
    match geometry:
        case {"type": "Point", "coordinates": [x, y, *_]}:
            return x, y
        case {"type": "MultiPoint", "coordinates": [[x, y, *_]]}:
            return x, y
    return None, None
