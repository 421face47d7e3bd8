"""Stream an OpenStreetMap extract, PBF or XML, and keep the ways that touch a region.

The positions of all nodes go to a temporary file. Memory holds only the ways that are kept.
"""

import copy
import tempfile
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd
import shapely

from dbafs_core.progress import Progress
from dbafs_core.readers.formats.files import InputFile
from dbafs_core.readers.problems import UnreadableFileError
from dbafs_core.readers.streets.cutting import check_size, cut
from dbafs_core.readers.streets.tags import SCENERY, read_barrier, read_way
from dbafs_core.settings.limits import LimitSettings
from dbafs_core.streets.street_map import OSM_CREDIT, StreetMap, Way

_KEYS = ("highway", *{key for key, _ in SCENERY})
_UNITS_PER_DEGREE = 10_000_000

Position = tuple[int, int]
"""Longitude and latitude, in those units."""


def read_extract(
    file: InputFile,
    encoding: str,
    region: shapely.Geometry | None,
    limits: LimitSettings,
    scratch_folder: Path | None,
    progress: Progress,
) -> StreetMap:
    """`encoding` is "pbf" or "osm", for XML."""
    source = osmium.io.File(str(file.path.resolve()), encoding)
    kept = _Kept(
        region,
        partial(_unsaved_nodes, source),
        partial(check_size, name=file.name, limits=limits, whole=region is None),
    )
    try:
        with tempfile.TemporaryDirectory(prefix="dbafs-", dir=scratch_folder) as folder:
            _stream(source, Path(folder), kept, progress)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        reason = str(error).strip().rstrip(".")[:120]
        raise UnreadableFileError(
            file.name, f"is damaged or cut short ({reason}). Download or copy it again."
        ) from error
    return replace(cut(kept.street_map(), region), credit=OSM_CREDIT)


def _stream(source: Any, scratch: Path, kept: "_Kept", progress: Progress) -> None:
    """Two passes, since Overpass may list the ways before their nodes."""
    # A comma would end the path. Without one, osmium makes a temporary file of its own.
    place = "" if "," in str(scratch) else f",{scratch / 'nodes'}"
    index = osmium.index.create_map(f"sparse_file_array{place}")
    locations = osmium.NodeLocationsForWays(index)
    locations.ignore_errors()
    progress("Reading the extract's nodes", 0.0)
    for node in _objects(source, osmium.osm.NODE, ["barrier"], locations):
        kept.add_barrier(node)
    progress("Cutting its streets to the area", 0.4)
    handlers = [] if _ways_carry_locations(source) else [locations]
    for way in _objects(source, osmium.osm.WAY, _KEYS, *handlers):
        kept.add_way(way)


def _objects(source: Any, entities: Any, keys: Sequence[str], *handlers: Any) -> Iterator[Any]:
    # The iterator does not keep its handlers alive, and crashes without them.
    having_a_key = osmium.filter.KeyFilter(*keys)
    with osmium.io.Reader(source, entities) as reader:
        yield from osmium.OsmFileIterator(reader, *handlers, having_a_key)


def _ways_carry_locations(source: Any) -> bool:
    """As after Overpass's `out geom`, or `osmium add-locations-to-ways`."""
    for way in _objects(source, osmium.osm.WAY, _KEYS):
        return any(node.location.valid() for node in way.nodes)
    return False


def _unsaved_nodes(source: Any) -> dict[int, Position]:
    """Editors give new nodes negative ids, which osmium's index cannot hold."""
    nodes: Any = osmium.FileProcessor(source, osmium.osm.NODE)
    return {
        node.id: (node.location.x, node.location.y)
        for node in nodes
        if node.id < 0 and node.location.valid()
    }


class _Kept:
    """The ways and barriers so far, in flat arrays."""

    def __init__(
        self,
        region: shapely.Geometry | None,
        unsaved_nodes: Callable[[], dict[int, Position]],
        check_size: Callable[[int], None],
    ) -> None:
        self._unsaved_nodes, self._check_size = cache(unsaved_nodes), check_size
        self._region = shapely.box(-180, -90, 180, 90) if region is None else copy.copy(region)
        shapely.prepare(self._region)
        self._wkb = osmium.geom.WKBFactory()
        self._ways: list[Way] = []
        self._visits = array("q")  # of each: way, node, x, y, and whether x and y are known
        self._barriers: dict[int, tuple[bool, bool]] = {}
        self._segments = 0

    def add_barrier(self, node: Any) -> None:
        place = node.location
        if place.valid() and shapely.intersects_xy(self._region, place.lon, place.lat):
            self._barriers[node.id] = read_barrier(dict(node.tags))

    def add_way(self, way: Any) -> None:
        try:
            if not self._region.intersects(shapely.from_wkb(self._wkb.create_linestring(way))):
                return
        except (osmium.InvalidLocationError, RuntimeError):
            pass  # some of its nodes are missing, as at the edge of an extract
        tags = dict(way.tags)
        if not way.visible or (rules := read_way(tags)) is None:
            return
        visits = [(node.ref, self._position(node)) for node in way.nodes]
        known = [place for _, place in visits if place]
        if len(known) < 2 or not self._touches(known):
            return
        for node, place in visits:
            self._visits.extend((len(self._ways), node, *(place or (0, 0)), bool(place)))
        self._ways.append(rules)
        self._segments += len(known) - 1
        self._check_size(self._segments)

    def street_map(self) -> StreetMap:
        way, node, x, y, known = np.frombuffer(self._visits, np.int64).reshape(-1, 5).T
        visits, ids = pd.factorize(node)
        points = pd.DataFrame({"lat": y, "lon": x}) / _UNITS_PER_DEGREE
        points = points[~pd.Index(node).duplicated()].reset_index(drop=True)
        for column, name in enumerate(("stops_walkers", "stops_vans")):
            stopping = [each for each, stops in self._barriers.items() if stops[column]]
            points[name] = np.isin(ids, stopping)
        return StreetMap.from_lines(points, np.where(known, visits, -1), way, self._ways)

    def _position(self, node: Any) -> Position | None:
        if (place := node.location).valid():
            return place.x, place.y
        return self._unsaved_nodes().get(node.ref) if node.ref < 0 else None

    def _touches(self, places: list[Position]) -> bool:
        return self._region.intersects(shapely.linestrings(np.divide(places, _UNITS_PER_DEGREE)))
