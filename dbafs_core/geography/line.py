"""Walks as the crow flies, which is the thesis's metric and the default."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray
from dbafs_core.geography.metric import Metric, Pairs
from dbafs_core.geography.sphere import chord_to_arc_m, to_xyz_m

FEW_PLACES, FEW_VEHICLES = 128, 512
"""Within either, measuring every pair is quicker than building a tree for each snapshot."""

PAIRS_PER_BLOCK = 100_000
"""As many as stay in the processor's cache."""

_ABSENT = 1e30
_BEYOND_THE_EARTH_M = 1e8
"""Only padding lies this far away: the snapshot has fewer vehicles than were asked for."""


@dataclass(frozen=True, eq=False)
class Fleets:
    """The vehicles of several snapshots. `terms` is (4, snapshots, most vehicles), padded.

    The four are x, y, z and x² + y² + z², in metres from `centre_xyz`. Measuring from inside
    the city keeps the expanded square of a distance exact to well under a millimetre.
    """

    centre_xyz: FloatArray
    terms: FloatArray
    sizes: tuple[int, ...]

    @property
    def nbytes(self) -> int:
        return self.terms.nbytes


class LineMetric(Metric):
    """Great-circle distances. A located point is its place in space."""

    name = "line"
    fingerprint = "line"

    def locate(self, lat: ArrayLike, lon: ArrayLike) -> FloatArray:
        return to_xyz_m(lat, lon).reshape(-1, 3)

    def between_m(
        self, origins: FloatArray, targets: FloatArray, reach_m: float = np.inf
    ) -> FloatArray:
        from scipy.spatial.distance import cdist

        return chord_to_arc_m(cdist(origins, targets))

    def pairs_within(self, origins: FloatArray, targets: FloatArray, reach_m: float) -> Pairs:
        from scipy.spatial import cKDTree

        trees = cKDTree(origins), cKDTree(targets, balanced_tree=False)
        pairs = trees[0].sparse_distance_matrix(trees[1], reach_m, output_type="ndarray")
        return Pairs(pairs["i"], pairs["j"], chord_to_arc_m(pairs["v"]))

    def gather(self, coordinates: Sequence[FloatArray]) -> Fleets:
        centre_xyz = np.median(to_xyz_m(*coordinates[0]), axis=0)
        sizes = tuple(each.shape[1] for each in coordinates)
        terms = np.zeros((4, len(sizes), max(sizes)))
        terms[3] = _ABSENT
        for rows, size, (lat, lon) in zip(terms.swapaxes(0, 1), sizes, coordinates, strict=True):
            xyz = (to_xyz_m(lat, lon) - centre_xyz).T
            rows[:3, :size], rows[3, :size] = xyz, np.einsum("ij,ij->j", xyz, xyz)
        return Fleets(centre_xyz, terms, sizes)

    def nearest_m(self, fleets: Fleets, places: FloatArray, count: int) -> FloatArray:
        few = len(places) <= FEW_PLACES or fleets.terms.shape[2] <= FEW_VEHICLES
        chord_m = (_by_scan if few else _by_trees)(fleets, places - fleets.centre_xyz, count)
        chord_m[chord_m > _BEYOND_THE_EARTH_M] = np.nan
        return chord_to_arc_m(chord_m)


LINE = LineMetric()


def _by_scan(fleets: Fleets, places: FloatArray, count: int) -> FloatArray:
    # |v - p|² = |v|² - 2 v·p + |p|²: one matrix product, and the last term can wait.
    _, snapshots, vehicles = fleets.terms.shape
    weights = np.ones((len(places), 4))
    weights[:, :3] = -2 * places
    squares = np.empty((len(places), snapshots, count))
    per_block = max(1, PAIRS_PER_BLOCK // (len(places) * vehicles))
    for first in range(0, snapshots, per_block):
        block = slice(first, first + per_block)
        products = weights @ fleets.terms[:, block].reshape(4, -1)
        smallest = _smallest(products.reshape(-1, vehicles), count)
        squares[:, block] = smallest.reshape(len(places), -1, count)
    squares += (places * places).sum(axis=1)[:, None, None]
    return np.sqrt(np.maximum(squares, 0))


def _smallest(values: FloatArray, count: int) -> FloatArray:
    """The `count` least of each row, in order. Overwrites `values`."""
    rows, found = np.arange(len(values)), np.empty((len(values), count))
    for rank in range(count):
        least = rows, values.argmin(axis=1)
        found[:, rank], values[least] = values[least], _ABSENT
    return found


def _by_trees(fleets: Fleets, places: FloatArray, count: int) -> FloatArray:
    from scipy.spatial import cKDTree

    ranks = list(range(1, count + 1))
    found = [
        cKDTree(fleets.terms[:3, snapshot, :size].T, balanced_tree=False).query(places, k=ranks)[0]
        for snapshot, size in enumerate(fleets.sizes)
    ]
    return np.stack(found, axis=1)
