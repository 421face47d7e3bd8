"""The cells of an outlook: cut to the system area, each with a point inside it and a name."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from dbafs_core.arrays import FloatArray
from dbafs_core.clustering import Clusters
from dbafs_core.errors import DbafsError
from dbafs_core.geography import Grid, make_grid
from dbafs_core.geography.names import PlaceNames
from dbafs_core.geography.overlap import clipped, holds
from dbafs_core.planning.territory import bearing_in_words

SMALLEST_CELL_M = 50
# Each cell is a forecast of its own, from two weeks of its distances.
MOST_CELLS = 5000
GRAZING_DEGREES = 1e-4


@dataclass(frozen=True, eq=False)
class OutlookCells:
    """`lat` and `lon` are a cell's centre or, where that is outside the area, a point inside.

    `names` say where it lies from the centre, and `place_names` what streets and districts call it.
    """

    grid: Grid
    area: shapely.Geometry
    shapes: NDArray[np.object_]
    lat: FloatArray
    lon: FloatArray
    names: NDArray[np.object_]
    place_names: list[str]

    def table(self) -> pd.DataFrame:
        columns = {"place": self.names, "name": self.place_names, "lat": self.lat, "lon": self.lon}
        return pd.DataFrame({"cell": np.arange(len(self.grid)), **columns})


def cell_sizes_m(clusters: Clusters) -> list[float]:
    """The clustering's cell size, and those of its halves and quarters that are within limits."""
    size_m, count = clusters.grid.cell_size_m, len(clusters.grid)
    finer = [n for n in (2, 4) if count * n**2 <= MOST_CELLS and size_m / n >= SMALLEST_CELL_M]
    return [size_m / n for n in (1, *finer)]


def outlook_cells(clusters: Clusters, cell_size_m: float | None, names: PlaceNames) -> OutlookCells:
    grid = clusters.grid
    centre_xy = np.average(grid.centres_xy, axis=0, weights=clusters.cell_pickups + 1e-9)
    return lay_cells(_grid(clusters, cell_size_m), clusters.area, centre_xy, names)


def lay_cells(
    grid: Grid, area: shapely.Geometry, centre_xy: FloatArray, names: PlaceNames
) -> OutlookCells:
    """`centre_xy`, on the grid's plane, is where such names as "1.2 km NE" count from."""
    # The margin leaves something of a cell that only grazes the area.
    shapes = clipped(grid.polygons, area, GRAZING_DEGREES)
    shapes = np.where(shapely.is_empty(shapes), grid.polygons, shapes)
    centres = shapely.points(grid.lon, grid.lat)
    points = np.where(holds(area, grid.lon, grid.lat), centres, shapely.point_on_surface(shapes))
    lat, lon = shapely.get_y(points), shapely.get_x(points)
    offsets = np.column_stack(grid.plane.to_xy(lat, lon)) - centre_xy
    bearings = np.array([bearing_in_words(*each) for each in offsets], dtype=object)
    return OutlookCells(grid, area, shapes, lat, lon, bearings, names.of(lat, lon))


def _grid(clusters: Clusters, cell_size_m: float | None) -> Grid:
    coarse = clusters.grid
    if cell_size_m is None or cell_size_m == coarse.cell_size_m:
        return coarse
    fitting_m = coarse.cell_size_m * np.sqrt(len(coarse) / MOST_CELLS)
    smallest_m = min(np.ceil(max(fitting_m, SMALLEST_CELL_M)), coarse.cell_size_m)
    if not smallest_m <= cell_size_m <= coarse.cell_size_m:
        raise DbafsError(
            f"The outlook's cells in this city can be {smallest_m:g} to {coarse.cell_size_m:g} m "
            f"wide, not {cell_size_m:g}."
        )
    return make_grid(clusters.area, cell_size_m, coarse.crs)
