"""Finds the junctions in a file of lines, which unlike an extract does not name them.

Lines join where they share a vertex, and where one ends on another. Lines that merely cross are
taken for a bridge. The exception is a file that would fall apart by those rules, since it was
drawn without vertices at its crossings: there, lines of one level join wherever they cross.
"""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.geography import LocalPlane

TOUCHING_M = 1.0
SAME_POINT_M = 0.05
HOLDS_TOGETHER = 0.5
"""The share of the length that one piece must have."""

Objects = NDArray[np.object_]


def join_lines(lines: Objects, levels: Objects) -> tuple[FloatArray, IntArray, IntArray]:
    """Points as longitude and latitude, the points that the lines visit, and each visit's line."""
    lon_lat, owners = shapely.get_coordinates(lines, return_index=True)
    if not len(lines):
        return lon_lat, owners, owners
    plane = LocalPlane.around(*np.median(lon_lat, axis=0)[::-1])
    vertices = _Vertices(np.column_stack(plane.to_xy(*lon_lat.T[::-1])), owners, levels)
    vertices.join_loose_ends()
    if vertices.share_of_largest_piece() < HOLDS_TOGETHER:
        vertices.join_crossings()
    points = vertices.points()
    _, first = np.unique(points, return_index=True)
    lat, lon = plane.to_lat_lon(*vertices.xy[first].T)
    return np.column_stack([lon, lat]).round(7), points, vertices.owners


class _Vertices:
    """Of all lines in turn, on a plane. Joining adds vertices, so that lines come to share them."""

    def __init__(self, xy: FloatArray, owners: IntArray, levels: Objects) -> None:
        self.xy, self.owners = xy, owners
        self._levels = pd.factorize(levels)[0]
        self._is_street = ~np.isin(levels, ["water", "railway"])

    def points(self) -> IntArray:
        """A number for each vertex, which is the same for those that join."""
        from scipy.spatial import cKDTree

        pairs = cKDTree(self.xy).query_pairs(SAME_POINT_M, output_type="ndarray")
        owners = self.owners[pairs]
        one_level = np.diff(self._levels[owners])[:, 0] == 0
        joined = (one_level | self._is_end()[pairs].any(axis=1)) & self._is_street[owners].all(1)
        return _pieces(pairs[joined], len(self.xy))

    def join_loose_ends(self) -> None:
        points, starts = self.points(), self._segment_starts()
        alone = (np.bincount(points)[points] == 1) & self._is_street[self.owners]
        loose = np.flatnonzero(alone & self._is_end())
        segments, tips = self._segments(starts), shapely.points(self.xy[loose])
        tip, met = shapely.STRtree(segments).query(tips, "dwithin", TOUCHING_M)
        another = self.owners[loose[tip]] != self.owners[starts[met]]
        tip, met = tip[another], met[another]
        # The other line bends to the loose end, so two ends that nearly meet stay where they are.
        self._insert(starts[met], self.xy[loose[tip]])

    def join_crossings(self) -> None:
        starts = self._segment_starts()
        segments, levels = self._segments(starts), self._levels[self.owners[starts]]
        first, second = shapely.STRtree(segments).query(segments, "crosses")
        wanted = (first < second) & (levels[first] == levels[second])
        first, second = first[wanted], second[wanted]
        crossings = shapely.centroid(shapely.intersection(segments[first], segments[second]))
        xy = shapely.get_coordinates(crossings)
        self._insert(starts[np.append(first, second)], np.vstack([xy, xy]))

    def share_of_largest_piece(self) -> float:
        points, starts = self.points(), self._segment_starts()
        pieces = _pieces(points[np.add.outer(starts, [0, 1])], len(self.xy))[points[starts]]
        sizes_m = np.bincount(pieces, np.hypot(*(self.xy[starts + 1] - self.xy[starts]).T))
        return float(sizes_m.max() / sizes_m.sum()) if len(starts) else 1.0

    def _insert(self, after: IntArray, xy: FloatArray) -> None:
        beyond_m = np.append(np.full(len(self.xy), -1), np.hypot(*(xy - self.xy[after]).T))
        rows = np.append(np.arange(len(self.xy)), after)
        order = np.lexsort((beyond_m, rows))
        self.xy, self.owners = np.vstack([self.xy, xy])[order], self.owners[rows[order]]

    def _is_end(self) -> BoolArray:
        changes = np.diff(self.owners, prepend=-1, append=-1) != 0
        return changes[1:] | changes[:-1]

    def _segment_starts(self) -> IntArray:
        return np.flatnonzero((np.diff(self.owners) == 0) & self._is_street[self.owners[1:]])

    def _segments(self, starts: IntArray) -> Objects:
        return shapely.linestrings(self.xy[np.add.outer(starts, [0, 1])])


def _pieces(pairs: IntArray, count: int) -> IntArray:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)
