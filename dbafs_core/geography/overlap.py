"""Tests against a shape that threads share, such as a city's area.

Shapely speeds these up with an index that it attaches to the shape, and GEOS may crash when
two threads use one index. So each call indexes a copy of its own.
"""

import copy

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from dbafs_core.arrays import BoolArray


def holds(shape: shapely.Geometry, x: ArrayLike, y: ArrayLike) -> BoolArray:
    """Whether each point is in the shape or on its border."""
    return shapely.intersects_xy(_indexed_copy(shape), x, y)


def clipped(
    polygons: NDArray[np.object_], area: shapely.Geometry, margin: float = 0.0
) -> NDArray[np.object_]:
    """Each polygon's part within `margin` of the area."""
    parts, on_border = polygons.copy(), ~shapely.contains(_indexed_copy(area), polygons)
    limit = area.buffer(margin) if margin else area
    parts[on_border] = shapely.intersection(polygons[on_border], limit)
    return parts


def _indexed_copy(shape: shapely.Geometry) -> shapely.Geometry:
    private = copy.copy(shape)
    shapely.prepare(private)
    return private
