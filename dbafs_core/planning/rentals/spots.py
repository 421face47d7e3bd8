"""The spots between which the model of rentals measures walks."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.geography import LocalPlane
from dbafs_core.geography.metric import Metric
from dbafs_core.planning.rentals import riders
from dbafs_core.planning.territory import most_central, squares

SMALLEST_SPOT_M = 80.0
MOST_SPOTS = 3000
HALVINGS = 3
SCATTER, MOST_SCATTER_M = 0.4, 60.0
"""Of a spot's width: the usual walk between two places in one spot."""

NEGLIGIBLE_WEIGHT = 0.004


class Reach(NamedTuple):
    """Pairs of spots, nearest first, with `weights` (kinds, pairs) for each kind of rider.

    A spot's pairs run from its entry in `starts` to that in `ends` (kinds, spots).
    """

    starts: IntArray
    ends: IntArray
    neighbours: IntArray
    weights: FloatArray


@dataclass(frozen=True, eq=False)
class Spots:
    """Squares, smaller where it is busy.

    Each lies at a place where a vehicle stood: if it is `proven`, one that was rented.
    """

    lat: FloatArray
    lon: FloatArray
    proven: BoolArray
    size_m: FloatArray
    metric: Metric

    def __len__(self) -> int:
        return len(self.lat)

    def of(self, lat: ArrayLike, lon: ArrayLike) -> IntArray:
        """The nearest spot to each place, or -1 if none is near."""
        metres, spots = self._tree.query(_on_a_plane(lat, lon, *self._middle))
        return np.where(metres <= 2 * self.size_m[spots], spots, -1)

    @cached_property
    def walks(self) -> csr_array:
        """Metres between the spots in reach of each other. Each row's are in rising order."""
        located = self.metric.locate(self.lat, self.lon)
        origins, targets, metres = self.metric.pairs_within(located, located, riders.REACH_M)
        metres = np.hypot(
            metres, np.minimum(SCATTER * self.size_m[[origins, targets]].mean(0), MOST_SCATTER_M)
        )
        order = np.lexsort((targets, metres, origins))
        starts = np.searchsorted(origins[order], np.arange(len(self) + 1))
        return csr_array((metres[order], targets[order], starts), shape=(len(self), len(self)))

    @cached_property
    def reach(self) -> Reach:
        walks = self.walks
        weights, starts = riders.weights(walks.data), walks.indptr[:-1]
        ends = starts + np.add.reduceat(weights > NEGLIGIBLE_WEIGHT, starts, axis=1)
        # Unsigned, since numba checks a signed index for being negative.
        return Reach(
            walks.indptr.astype("u8"), ends.astype("u8"), walks.indices.astype("u4"), weights
        )

    def smoother(self, bandwidth_m: float) -> csr_array:
        """Weights with which each spot borrows from the others."""
        walks = self.walks
        weights = np.exp(-0.5 * (walks.data / bandwidth_m) ** 2)
        near = csr_array((weights, walks.indices.copy(), walks.indptr.copy()), shape=walks.shape)
        near.data[weights < 0.01] = 0
        near.eliminate_zeros()
        return near

    @property
    def xy(self) -> FloatArray:
        return _on_a_plane(self.lat, self.lon, *self._middle)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.xy)

    @property
    def _middle(self) -> tuple[float, float]:
        return float(np.median(self.lat)), float(np.median(self.lon))


def _on_a_plane(lat: ArrayLike, lon: ArrayLike, middle_lat: float, middle_lon: float) -> FloatArray:
    xy = LocalPlane.around(middle_lat, middle_lon).to_xy(np.atleast_1d(lat), np.atleast_1d(lon))
    return np.nan_to_num(np.column_stack(xy), posinf=0, neginf=0)  # the far side of the Earth


def find_spots(stays: pd.DataFrame, metric: Metric) -> Spots:
    """From a record's stays, but for those far from any rental, as in a workshop."""
    xy = _on_a_plane(stays["lat"], stays["lon"], *stays[["lat", "lon"]].median())
    district, _ = squares(xy, SMALLEST_SPOT_M * 2**HALVINGS, len(xy))
    in_use = np.bincount(district, stays["rented"])[district] > 0
    stays, xy = stays[in_use], xy[in_use]
    square, size_m = _nested_squares(xy)
    rented = stays["rented"].to_numpy()
    rows = most_central(xy, square, rented)
    lat, lon = stays[["lat", "lon"]].to_numpy()[rows].T
    return Spots(lat, lon, rented[rows], size_m[rows], metric)


def _nested_squares(xy: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each point's square and its width. A square is quartered if it holds enough points."""
    _, widest_m = squares(xy, SMALLEST_SPOT_M * 2**HALVINGS, MOST_SPOTS // 2)
    sizes_m = widest_m / 2 ** np.arange(HALVINGS + 1)
    by_size = np.array([squares(xy, size_m, len(xy))[0] for size_m in sizes_m])
    company = np.array([np.bincount(square)[square] for square in by_size[:-1]])
    enough = 2.0
    while True:
        depth = (company >= enough).sum(axis=0)
        square, found = pd.factorize(by_size[depth, np.arange(len(xy))] * len(sizes_m) + depth)
        if len(found) <= MOST_SPOTS:
            return square, sizes_m[depth]
        enough *= 1.3
