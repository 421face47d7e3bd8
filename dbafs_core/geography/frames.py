"""Results that are places, as GeoDataFrames."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd
import shapely

from dbafs_core.geography.grid import Grid

if TYPE_CHECKING:
    import geopandas


def shape_frame(
    table: pd.DataFrame, shapes: Iterable[shapely.Geometry]
) -> "geopandas.GeoDataFrame":
    """The table with a geometry in WGS 84 for each row."""
    import geopandas

    return geopandas.GeoDataFrame(table, geometry=list(shapes), crs="EPSG:4326")


def point_frame(table: pd.DataFrame) -> "geopandas.GeoDataFrame":
    """The table, with a point from each row's `lat` and `lon`."""
    return shape_frame(table, shapely.points(table[["lon", "lat"]].to_numpy(dtype=float)))


def cell_frame(grid: Grid, table: pd.DataFrame) -> "geopandas.GeoDataFrame":
    """A table with a row for each cell, indexed by `cell`, with the cells' squares."""
    return shape_frame(table.set_axis(pd.RangeIndex(len(grid), name="cell")), grid.polygons)
