"""Distances, planes, grids and areas. Geometries are in WGS 84 unless they say otherwise."""

from dbafs_core.geography.grid import Grid, make_grid
from dbafs_core.geography.plane import LocalPlane, to_wgs84
from dbafs_core.geography.sphere import EARTH_RADIUS_M, great_circle_m

__all__ = ["EARTH_RADIUS_M", "Grid", "LocalPlane", "great_circle_m", "make_grid", "to_wgs84"]
