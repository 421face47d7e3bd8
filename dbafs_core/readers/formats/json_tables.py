"""JSON and XML as tables: known layouts, GeoJSON points, and any other lists of records."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from dbafs_core.readers.formats.files import InputFile
from dbafs_core.readers.formats.json_documents import read_documents
from dbafs_core.readers.formats.nesting import find_records, flat
from dbafs_core.readers.formats.stream import Batch, OpenOptions, TableStream, arrow_column
from dbafs_core.readers.formats.xml_documents import read_xml
from dbafs_core.readers.layouts import mds, nextbike
from dbafs_core.readers.layouts.listing import Listing, Record, objects
from dbafs_core.readers.live import gbfs
from dbafs_core.readers.live.gbfs_saved import saved_vehicles
from dbafs_core.readers.parsing.coordinates import to_lat_lon
from dbafs_core.readers.parsing.values import parse_numbers
from dbafs_core.readers.problems import UnreadableFileError

GEOMETRY_LAT, GEOMETRY_LON = "(geometry lat)", "(geometry lon)"
_RECORDS_IN_A_BATCH = 50_000
_COLUMNS_OF_NO_VEHICLES = ("time", "vehicle_id", "lat", "lon")
_PLACES_IN_GBFS = frozenset(["lat", "station_id", "is_reserved", "is_disabled"])


@dataclass
class _Piece:
    records: list[Record] = field(default_factory=list)
    broken_lines: int = 0
    share_done: float = 1.0
    layout: str = ""
    notes: tuple[str, ...] = ()


def open_json(file: InputFile, options: OpenOptions) -> TableStream:
    """A JSON document, or JSON Lines."""
    return _open(file, options, "JSON")


def open_xml(file: InputFile, options: OpenOptions) -> TableStream:
    """An XML document, whose attributes and child elements are read alike."""
    return _open(file, options, "XML")


def records_table(records: Sequence[Record], columns: Sequence[str]) -> pa.Table:
    """The chosen keys of some records as columns."""
    return pa.table({key: arrow_column([record.get(key) for record in records]) for key in columns})


def declared_crs(document: Any) -> str | None:
    """The coordinate system that GeoJSON from before 2016 may name."""
    try:
        return str(document["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        return None


def _open(file: InputFile, options: OpenOptions, syntax: str) -> TableStream:
    """Take the columns from the first batch of records, and keep it, so as to parse it once."""
    pieces = _pieces(file, options, syntax)
    first, unread = next(pieces), [pieces]
    if not first.records and not first.layout:  # a feed may rightly list no vehicles
        raise UnreadableFileError(file.name, "holds no records.")
    columns = tuple(dict.fromkeys(chain.from_iterable(first.records))) or _COLUMNS_OF_NO_VEHICLES

    def all_pieces() -> Iterator[_Piece]:
        yield first
        yield from unread.pop() if unread else islice(_pieces(file, options, syntax), 1, None)

    def read(wanted: Sequence[str]) -> Iterator[Batch]:
        for piece in all_pieces():
            table = records_table(piece.records, wanted)
            yield Batch(table, piece.share_done, piece.broken_lines, "a line that is not JSON")

    has_geometry = GEOMETRY_LAT in columns
    name = first.layout or ("GeoJSON" if has_geometry else syntax)
    return TableStream(name, columns, read, first.notes, has_geometry, bool(first.layout))


def _pieces(file: InputFile, options: OpenOptions, syntax: str) -> Iterator[_Piece]:
    documents = (
        iter([(read_xml(file, options.limits, options.encoding), 1.0)])
        if syntax == "XML"
        else read_documents(file, options.limits, options.encoding)
    )
    piece = _Piece()
    for document, share_done in documents:
        piece.broken_lines += document is None
        for listing in _listings(document, file, options):
            piece.layout, piece.notes = piece.layout or listing.layout, piece.notes or listing.notes
            for start in range(0, len(listing.records), _RECORDS_IN_A_BATCH):
                piece.records += listing.records[start : start + _RECORDS_IN_A_BATCH]
                if len(piece.records) >= _RECORDS_IN_A_BATCH:
                    yield replace(piece, share_done=share_done)
                    piece = _Piece()
    yield piece


def _listings(document: Any, file: InputFile, options: OpenOptions) -> Iterator[Listing]:
    if isinstance(document, dict) and _is_flat(document) and "uid" not in document:
        yield Listing([document])  # most lines of JSON Lines
    elif options.list_name is not None:
        yield find_records(document, file.name, options)
    elif (known := _known(document, file, options)) is not None:
        yield known
    elif isinstance(document, list) and _known(next(iter(document), None), file, options):
        for item in document:  # saved responses, one after the other
            yield from _listings(item, file, options)
    else:
        yield find_records(document, file.name, options)


def _is_flat(record: Record) -> bool:
    return not any(isinstance(value, dict | list) for value in record.values())


def _known(document: Any, file: InputFile, options: OpenOptions) -> Listing | None:
    if options.place_keys and (listing := mds.read(document, file.name) or nextbike.read(document)):
        return listing
    if _is_gbfs(document):
        return Listing(saved_vehicles(document, file, options), "GBFS")
    match document:
        case {"type": "FeatureCollection"}:
            crs = declared_crs(document) or options.crs
            return Listing(_features(objects(document.get("features")), crs))
        case {"type": "Feature"}:
            return Listing(_features([document], options.crs))
    return None


def _is_gbfs(document: Any) -> bool:
    """Other interfaces, too, wrap their answer in "data" and put a time beside it."""
    if not gbfs.is_feed(document):
        return False
    if vehicles := gbfs.listed_vehicles(document):
        return bool(_PLACES_IN_GBFS & vehicles[0].keys())
    return vehicles is not None or "ttl" in document or "stations" in document["data"]


def _features(features: list[Record], crs: str | None) -> list[Record]:
    points = [_point(feature.get("geometry")) for feature in features]
    x, y = (parse_numbers(arrow_column([point[axis] for point in points])) for axis in (0, 1))
    lat, lon = to_lat_lon(x, y, crs) if crs else (y, x)
    return [
        {"id": feature.get("id")} | _properties(feature) | {GEOMETRY_LAT: north, GEOMETRY_LON: east}
        for feature, north, east in zip(features, lat.tolist(), lon.tolist(), strict=True)
    ]


def _properties(feature: Record) -> Record:
    properties = feature.get("properties")
    return flat(properties) if isinstance(properties, dict) else {}


def _point(geometry: Any) -> Sequence[Any]:
    match geometry:
        case {"type": "Point", "coordinates": [x, y, *_]}:
            return x, y
        case {"type": "MultiPoint", "coordinates": [[x, y, *_]]}:
            return x, y
    return None, None
