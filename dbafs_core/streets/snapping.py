"""The nearest point of any segment, for millions of places."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.streets import kernels

CELL_M, MOST_CELLS = 40.0, 4_000_000
RINGS = 6


class Feet(NamedTuple):
    """Where places meet their nearest segments, by metres along each and metres off it."""

    segments: IntArray
    along_m: FloatArray
    off_m: FloatArray


class SegmentIndex:
    """Cuts segments, given as (segments, 2 ends, x and y), into short pieces on a grid.

    It is exact within 200 m of a segment, and to about a metre further out. Shapely's tree
    gives the same answers, but takes too long over weeks of a large fleet.
    """

    def __init__(self, ends_xy: FloatArray) -> None:
        self._from_xy, self._run_xy = ends_xy[:, 0], ends_xy[:, 1] - ends_xy[:, 0]
        low, high = ends_xy.min(axis=(0, 1)), ends_xy.max(axis=(0, 1))
        self._cell_m = max(CELL_M, float(np.sqrt(np.prod(high - low) / MOST_CELLS)))
        self._corner_xy = low - RINGS * self._cell_m
        self._width, height = ((high - low) // self._cell_m).astype(int) + 2 * RINGS + 2

        counts = (2 * np.hypot(*self._run_xy.T) / self._cell_m).astype(int) + 1
        segments = np.repeat(np.arange(len(counts)), counts)
        ranks = np.arange(len(segments)) - (np.cumsum(counts) - counts)[segments]
        runs = (self._run_xy / counts[:, None] / self._cell_m)[segments]
        froms = self._in_cells(self._from_xy)[segments] + ranks[:, None] * runs
        columns, rows = (froms + runs / 2).astype(int).T
        order, self._starts = grouped(rows * self._width + columns, self._width * height)
        self._pieces, self._segments = np.hstack([froms, runs])[order], segments[order]

    def nearest(self, xy: FloatArray) -> Feet:
        cells_xy = np.ascontiguousarray(self._in_cells(xy))
        pieces = kernels.nearest_pieces(cells_xy, self._pieces, self._starts, self._width, RINGS)
        if (remote := pieces < 0).any():
            pieces[remote] = self._middles.query(cells_xy[remote])[1]
        segments = self._segments[pieces]
        (to_x, to_y), (run_x, run_y) = (xy - self._from_xy[segments]).T, self._run_xy[segments].T
        squares = run_x**2 + run_y**2
        share = np.clip((to_x * run_x + to_y * run_y) / (squares + 1e-30), 0, 1)
        off_m = np.sqrt((to_x - share * run_x) ** 2 + (to_y - share * run_y) ** 2)
        return Feet(segments, share * np.sqrt(squares), off_m)

    def _in_cells(self, xy: FloatArray) -> FloatArray:
        return (xy - self._corner_xy) / self._cell_m

    @cached_property
    def _middles(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self._pieces[:, :2] + self._pieces[:, 2:] / 2, balanced_tree=False)


def grouped(keys: IntArray, count: int) -> tuple[kernels.Indices, kernels.Indices]:
    """The order that sorts keys below `count`, and where each key's run starts in it."""
    from scipy.sparse import csr_array

    # Making a sparse matrix is a counting sort, and several times quicker than argsort.
    entries = np.ones(len(keys), bool), (keys, np.arange(len(keys)))
    matrix = csr_array(entries, shape=(count, len(keys)))
    return matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
