"""Walks along streets.

A walk goes straight to the nearest street, along the network, and straight to its end. Two
places beside one stretch of street skip the steps out to it, and two places that are both far
from any street cross open ground.
"""

import pickle
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from cachetools import LRUCache
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.geography.metric import Metric, Pairs
from dbafs_core.memo import Memo
from dbafs_core.streets import kernels
from dbafs_core.streets.kernels import ALONG, EDGE, FAR_M, OFF, Indices, X, Y
from dbafs_core.streets.network import Network
from dbafs_core.streets.snapping import grouped
from dbafs_core.streets.street_map import StreetMap

RULES_VERSION = 1
"""Raise it when the same streets would give other walks, so that fits are made again."""

SEARCHES_M = (700.0, 1500.0, 3000.0, 6000.0, np.inf)
"""A search for the nearest vehicles widens through these until it has found them."""

THIN = 20
"""A snapshot is thin if this many places are asked about for each of its vehicles."""

SURROUNDINGS_CACHE_BYTES = 200_000_000


class Spots(NamedTuple):
    """Located places in the order of their edges, where each edge's start, and the far ones."""

    rows: Any
    starts: Indices
    far: IntArray


@dataclass(frozen=True, eq=False)
class Fleets:
    """Each spot at which a vehicle stood, once, with the snapshots that saw one there."""

    spots: Spots
    sightings: Indices
    snapshots: Indices
    sizes: IntArray

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in (*self.spots, self.sightings, self.snapshots))


class Surroundings(NamedTuple):
    """What `kernels.reached_edges` gives for a search this wide, nearest edge first."""

    edges: Indices
    metres: FloatArray
    searched_m: float


class StreetMetric(Metric):
    """Shortest walks on a map's footways and streets. The network is built on first use."""

    name = "streets"

    def __init__(self, streets: StreetMap) -> None:
        self.fingerprint = f"streets-{RULES_VERSION}-{streets.fingerprint}"
        self._streets = streets
        self._lock = threading.Lock()
        self._known: LRUCache[tuple[float, float], Surroundings] = LRUCache(
            SURROUNDINGS_CACHE_BYTES, lambda each: each.edges.nbytes + each.metres.nbytes + 500
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker unpacks the streets once, and keeps their network for the jobs that follow.
        return _in_worker, (self.fingerprint, self._packed)

    @cached_property
    def network(self) -> Network:
        streets = self._streets
        pace = np.where(streets.of_segments("walk"), 1.0, np.inf)
        barriers = streets.points["stops_walkers"].to_numpy()
        return Network(streets, np.column_stack([pace, pace]), barriers)

    def locate(self, lat: ArrayLike, lon: ArrayLike) -> FloatArray:
        # Spots are kept in single precision, which is a millimetre; so every walk agrees.
        return self.network.locate(lat, lon).astype(np.float32).astype(float)

    def between_m(
        self, origins: FloatArray, targets: FloatArray, reach_m: float = np.inf
    ) -> FloatArray:
        if len(origins) > len(targets):
            return np.ascontiguousarray(self.between_m(targets, origins, reach_m).T)
        network, metres = self.network, np.empty((len(origins), len(targets)))
        origins, targets = np.ascontiguousarray(origins), np.ascontiguousarray(targets)
        for row, search in enumerate(network.search(origins, reach_m)):
            metres[row] = kernels.walks_to_all(
                *search, origins[row], targets, network.edge_nodes, network.edges_m
            )
        metres[metres > reach_m] = np.inf
        return metres

    def pairs_within(self, origins: FloatArray, targets: FloatArray, reach_m: float) -> Pairs:
        if len(origins) > len(targets):
            turned = self.pairs_within(targets, origins, reach_m)
            return Pairs(turned.targets, turned.origins, turned.metres)
        walks = list(self._walks(origins, targets, reach_m))
        return Pairs(
            np.repeat(np.arange(len(walks)), [len(found) for found, _ in walks]),
            np.concatenate([np.empty(0, np.int64), *(found for found, _ in walks)]),
            np.concatenate([np.empty(0), *(walks_m for _, walks_m in walks)]),
        )

    def gather(self, coordinates: Sequence[FloatArray]) -> Fleets:
        sizes = np.array([each.shape[1] for each in coordinates])
        lat, lon = np.concatenate(coordinates, axis=1)
        spot_of_sighting, distinct = pd.factorize(lat + 1j * lon)
        order, spots = self._by_edge(self.locate(distinct.real, distinct.imag))
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        by_spot, sightings = grouped(rank[spot_of_sighting], len(order))
        snapshots = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        return Fleets(spots, sightings, snapshots[by_spot], sizes)

    def nearest_m(self, fleets: Fleets, places: FloatArray, count: int) -> FloatArray:
        places = np.ascontiguousarray(places)
        metres = np.empty((len(places), len(fleets.sizes), count))
        thin_m = self._from_thin_snapshots(fleets, places, count)
        sizes = fleets.sizes.copy()
        sizes[list(thin_m)] = 0
        fleet = (*fleets.spots, fleets.sightings, fleets.snapshots, sizes)
        unsettled = list(range(len(places)))
        for search_m in SEARCHES_M:
            unsettled = [
                row
                for row, around in self._surroundings(places, unsettled, search_m)
                if not kernels.rank_nearest(
                    metres[row], places[row], around.edges, around.metres, around.searched_m, *fleet
                )
            ]
        for snapshot, found_m in thin_m.items():
            metres[:, snapshot, : found_m.shape[1]] = found_m
        metres[np.isinf(metres)] = np.nan
        return metres

    def path(self, lat: ArrayLike, lon: ArrayLike) -> shapely.LineString:
        """The walk between two places, in WGS 84."""
        places = self.locate(lat, lon)
        xy = places[:, [X, Y]]
        if (places[:, OFF] <= FAR_M).any():
            route_xy = self.network.route_xy(places)
            one_stretch = places[0, EDGE] == places[1, EDGE]
            if not one_stretch or _length_m(route_xy) > _length_m(xy):
                xy = np.vstack([xy[0], route_xy, xy[1]])
        return self.network.plane.unproject(shapely.LineString(xy))

    def streets_within(self, lat: float, lon: float, walk_m: float) -> shapely.MultiLineString:
        """The parts of streets that a walk of this length from the place reaches, in WGS 84."""
        places = self.locate(lat, lon)
        along_m, off_m = places[0, [ALONG, OFF]]
        ((edges, metres),) = self._reached(places, walk_m)
        from_first_m, from_second_m = (walk_m - off_m - metres[:, :2]).T
        lengths_m = metres[:, 2]
        # On its own edge a walk spreads from the middle, and may also come back in at an end.
        aside_m = np.sqrt(max(walk_m**2 - off_m**2, 0))
        if aside_m >= along_m:
            from_first_m[0] = 0
        if aside_m >= lengths_m[0] - along_m:
            from_second_m[0] = 0
        whole = np.maximum(from_first_m, 0) + np.maximum(from_second_m, 0) >= lengths_m
        lows_m = np.concatenate([0 * lengths_m, lengths_m - from_second_m, [along_m - aside_m]])
        highs_m = np.concatenate(
            [np.where(whole, lengths_m, from_first_m), lengths_m * ~whole, [along_m + aside_m]]
        )
        parts_of = np.concatenate([edges, edges, edges[:1]]).astype(np.int64)
        lines = self.network.stretches(parts_of, lows_m, highs_m)
        return self.network.plane.unproject(lines)

    def _from_thin_snapshots(
        self, fleets: Fleets, places: FloatArray, count: int
    ) -> dict[int, FloatArray]:
        """In an outage every place would search the whole city, so its few vehicles do instead."""
        thin = (fleets.sizes > 0) & (fleets.sizes * THIN < len(places))
        sightings = np.flatnonzero(thin[fleets.snapshots]) if thin.any() else np.empty(0, int)
        spots = fleets.sightings.searchsorted(sightings, side="right") - 1
        distinct, columns = np.unique(spots, return_inverse=True)
        if not 0 < len(distinct) < len(places) / 2:
            return {}
        all_m = self.between_m(places, fleets.spots.rows[distinct].astype(float))
        return {
            snapshot: np.sort(all_m[:, columns[fleets.snapshots[sightings] == snapshot]])[:, :count]
            for snapshot in np.flatnonzero(thin).tolist()
        }

    def _walks(
        self, origins: FloatArray, targets: FloatArray, reach_m: float
    ) -> Iterator[tuple[Indices, FloatArray]]:
        order, spots = self._by_edge(targets)
        origins = np.ascontiguousarray(origins)
        for origin, (edges, metres) in zip(origins, self._reached(origins, reach_m), strict=True):
            found, walks_m = kernels.walks_within(origin, edges, metres, *spots, float(reach_m))
            yield order[found], walks_m

    def _surroundings(
        self, places: FloatArray, rows: list[int], search_m: float
    ) -> Iterator[tuple[int, Surroundings]]:
        """Remembered, since each day of a period asks about the same places."""
        keys, missing = list(map(tuple, places[:, [EDGE, ALONG]].tolist())), []
        for row in rows:
            with self._lock:
                known = self._known.get(keys[row])
            if known is not None and known.searched_m >= search_m:
                yield row, known
            else:
                missing.append(row)
        searches = self._reached(places[missing], search_m)
        for row, (edges, metres) in zip(missing, searches, strict=True):
            order = np.append(0, 1 + np.minimum(metres[1:, 0], metres[1:, 1]).argsort())
            found = Surroundings(edges[order], metres[order], search_m)
            with self._lock:
                self._known[keys[row]] = found
            yield row, found

    def _reached(self, places: FloatArray, reach_m: float) -> Iterator[tuple[Indices, FloatArray]]:
        network = self.network
        layout = network.edge_nodes, network.edges_m, *self._edges_at_nodes
        for place, (costs, numbers, first) in zip(
            places, network.search(places, reach_m), strict=True
        ):
            yield kernels.reached_edges(costs, numbers, first, int(place[EDGE]), *layout)

    def _by_edge(self, places: FloatArray) -> tuple[Indices, Spots]:
        order, starts = grouped(places[:, EDGE].astype(int), len(self.network.edges_m))
        rows = np.ascontiguousarray(places, np.float32).take(order, axis=0)
        return order, Spots(rows, starts, np.flatnonzero(rows[:, OFF] > FAR_M))

    @cached_property
    def _edges_at_nodes(self) -> tuple[Indices, Indices]:
        """Where each node's edges start, and the edges. A loop is listed once."""
        first, second = self.network.edge_nodes.T
        edges = np.append(np.arange(len(first)), np.flatnonzero(first != second))
        order, starts = grouped(np.append(first, second[first != second]), self.network.nodes)
        return starts, edges[order].astype(np.int32)

    @cached_property
    def _packed(self) -> bytes:
        streets = self._streets
        return pickle.dumps((streets.points, streets.segments, streets.ways.assign(name="")))


_IN_WORKER = Memo(2)


def _in_worker(fingerprint: str, packed: bytes) -> StreetMetric:
    return _IN_WORKER.get(fingerprint, lambda: StreetMetric(StreetMap(*pickle.loads(packed))))


def _length_m(xy: FloatArray) -> float:
    return float(np.hypot(*np.diff(xy, axis=0).T).sum())
