"""Square cells over a system area."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.errors import DbafsError
from dbafs_core.geography.plane import LocalPlane

MAX_CELLS = 10_000
"""Clustering holds several matrices of cells by cells: about 800 MB each at this size."""

MAX_CELLS_IN_BOUNDS = 4_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """Square cells, numbered from 0, row by row from the south-west. `len` counts them.

    Attributes
    ----------
    crs
        The projection in which they are square.
    cell_size_m
        The length of a side.
    """

    crs: str
    cell_size_m: float
    origin_xy: tuple[float, float]
    rows: IntArray
    columns: IntArray
    known_pairs: IntArray | None = None
    """Stored neighbours. They spare the seconds that importing libpysal takes."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def plane(self) -> LocalPlane:
        return LocalPlane(self.crs)

    @cached_property
    def centres_xy(self) -> FloatArray:
        """Shape (cells, 2), in metres on the grid's plane."""
        cells = np.column_stack([self.columns, self.rows])
        return np.asarray(self.origin_xy) + (cells + 0.5) * self.cell_size_m

    @cached_property
    def lat(self) -> FloatArray:
        """The latitude of each cell's centre."""
        return self.plane.to_lat_lon(*self.centres_xy.T)[0]

    @cached_property
    def lon(self) -> FloatArray:
        """The longitude of each cell's centre."""
        return self.plane.to_lat_lon(*self.centres_xy.T)[1]

    @cached_property
    def squares(self) -> NDArray[np.object_]:
        """The cells as polygons on the grid's plane."""
        return _squares(self.origin_xy, self.cell_size_m, self.rows, self.columns)

    @cached_property
    def polygons(self) -> NDArray[np.object_]:
        """The cells as polygons in WGS 84."""
        return self.plane.unproject(self.squares)

    def cell_of(self, lat: ArrayLike, lon: ArrayLike) -> IntArray:
        """The cell of each place, or -1 outside the grid."""
        x, y = self.plane.to_xy(np.atleast_1d(lat), np.atleast_1d(lon))
        column = np.floor((x - self.origin_xy[0]) / self.cell_size_m)
        row = np.floor((y - self.origin_xy[1]) / self.cell_size_m)
        height, width = self._lookup.shape
        inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
        cells = np.full(x.shape, -1, dtype=np.int64)
        cells[inside] = self._lookup[row[inside].astype(int), column[inside].astype(int)]
        return cells

    def count(self, lat: ArrayLike, lon: ArrayLike) -> IntArray:
        """How many of the places fall in each cell."""
        cells = self.cell_of(lat, lon)
        return np.bincount(cells[cells >= 0], minlength=len(self))

    def neighbour_pairs(self) -> IntArray:
        """Shape (pairs, 2): cells that share an edge or a corner, the lower number first."""
        return self._queen_pairs if self.known_pairs is None else self.known_pairs

    @cached_property
    def _queen_pairs(self) -> IntArray:
        import geopandas
        from libpysal.graph import Graph

        graph = Graph.build_contiguity(geopandas.GeoSeries(self.squares), rook=False)
        pairs = np.column_stack(graph.sparse.nonzero()).astype(np.int64)
        return np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0)

    @cached_property
    def _lookup(self) -> IntArray:
        lookup = np.full((self.rows.max() + 1, self.columns.max() + 1), -1, dtype=np.int64)
        lookup[self.rows, self.columns] = np.arange(len(self))
        return lookup


def make_grid(
    area: shapely.Geometry, cell_size_m: float, crs: str | None = None, max_cells: int = MAX_CELLS
) -> Grid:
    """The squares that touch `area`, laid from the south-west corner of its bounds."""
    plane = LocalPlane.for_area(area, crs)
    flat_area = plane.project(area)
    west, south, east, north = flat_area.bounds
    height, width = np.ceil(np.array([north - south, east - west]) / cell_size_m)
    if not (height * width <= MAX_CELLS_IN_BOUNDS and flat_area.area / cell_size_m**2 <= max_cells):
        raise _too_many_cells(cell_size_m, max_cells)
    rows, columns = np.divmod(np.arange(int(height * width)), int(width))
    shapely.prepare(flat_area)
    touching = shapely.intersects(flat_area, _squares((west, south), cell_size_m, rows, columns))
    if touching.sum() > max_cells:
        raise _too_many_cells(cell_size_m, max_cells)
    return Grid(plane.crs, cell_size_m, (west, south), rows[touching], columns[touching])


def _squares(
    origin_xy: tuple[float, float], size_m: float, rows: IntArray, columns: IntArray
) -> NDArray[np.object_]:
    # Each edge is computed the same way for both its cells, so neighbours share exact corners.
    x, y = origin_xy
    return shapely.box(
        x + columns * size_m, y + rows * size_m, x + (columns + 1) * size_m, y + (rows + 1) * size_m
    )


def _too_many_cells(cell_size_m: float, max_cells: int) -> DbafsError:
    return DbafsError(
        f"Cells of {cell_size_m:g} m over this area exceed the limit of {max_cells:,} cells. "
        "Use larger cells (clustering.cell_size_m), or an area that holds one city."
    )
