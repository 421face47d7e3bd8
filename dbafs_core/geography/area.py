"""A system area drawn around where vehicles have stood."""

import numpy as np
import shapely

from dbafs_core.arrays import FloatArray
from dbafs_core.geography.plane import LocalPlane
from dbafs_core.geography.sphere import great_circle_m

SPOT_SIZE_M = 100
CITY_RADIUS_M = 100_000
LINK_M = 600
"""Spots up to twice this far apart belong to one district."""

MARGIN_M = 200
MIN_DISTRICT_SHARE = 0.02
"""Of all spots. A stray counts once however long it stands, and so falls below this."""


def derive_area(lat: FloatArray, lon: FloatArray) -> shapely.Geometry:
    """The districts in which vehicles stand, with small gaps closed and strays left out."""
    centre = int(np.argmin(np.abs(lat - np.median(lat)) + np.abs(lon - np.median(lon))))
    near = great_circle_m(lat, lon, lat[centre], lon[centre]) < CITY_RADIUS_M
    plane = LocalPlane.around(lat[centre], lon[centre])
    xy = np.column_stack(plane.to_xy(lat[near], lon[near]))
    spots = np.unique(np.round(xy / SPOT_SIZE_M), axis=0) * SPOT_SIZE_M
    points = shapely.points(_without_strays(spots))
    reach = shapely.union_all(shapely.buffer(points, LINK_M, quad_segs=4))
    parts = shapely.get_parts(reach.buffer(MARGIN_M - LINK_M).simplify(20))
    held = np.array([shapely.contains(part, points).sum() for part in parts])
    return plane.unproject(shapely.union_all(parts[held >= MIN_DISTRICT_SHARE / 2 * held.max()]))


def _without_strays(spots: FloatArray) -> FloatArray:
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    tree = KDTree(spots)
    links = tree.sparse_distance_matrix(tree, 2 * LINK_M, output_type="coo_matrix")
    _, district = connected_components(links, directed=False)
    sizes = np.bincount(district)
    enough = min(max(MIN_DISTRICT_SHARE * len(spots), 2), sizes.max())
    kept = sizes[district] >= enough
    # A lone spot on a district's fringe would pull the outline out toward itself.
    company = tree.query_ball_point(spots, LINK_M, return_length=True)
    return spots[kept & (company >= min(3, np.median(company[kept]) // 4))]
