"""Where vehicles may be left, and what to call a place in a city without street names."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.errors import DbafsError, OutsideAreaError
from dbafs_core.geography import LocalPlane, to_wgs84
from dbafs_core.geography.overlap import holds

# A few metres, so that rounding a drop's coordinates cannot carry it over a border.
BORDER_DEGREES = 5e-5
# A vehicle further outside the area than this is in a workshop or lost, and no van is sent.
COLLECTION_MARGIN_M = 300
_COMPASS = (
    "N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE",
    "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW",
)  # fmt: skip


class Place(NamedTuple):
    """A point in WGS 84 degrees. Any `(lat, lon)` will do in its place."""

    lat: float
    lon: float

    @classmethod
    def parse(cls, text: str) -> "Place":
        """From "47.99,7.85"."""
        try:
            lat, lon = map(float, text.split(","))
        except ValueError as error:
            raise DbafsError(
                f"Cannot read {text!r} as a place. Write latitude and longitude with a comma "
                "between them, like 47.9959,7.8522."
            ) from error
        return cls(*to_wgs84(lat, lon))

    def __str__(self) -> str:
        return f"{self.lat:.6f},{self.lon:.6f}"


@dataclass(frozen=True, eq=False)
class Territory:
    """A system area and its no-parking zones, in WGS 84, with the city's plane and clock."""

    area: shapely.Geometry
    no_parking: shapely.Geometry | None
    plane: LocalPlane
    timezone: str

    def xy(self, lat: ArrayLike, lon: ArrayLike) -> FloatArray:
        """Shape (places, 2), in metres."""
        return np.column_stack(self.plane.to_xy(np.atleast_1d(lat), np.atleast_1d(lon)))

    def contains(self, lat: ArrayLike, lon: ArrayLike) -> BoolArray:
        return holds(self.area, lon, lat)

    def allows_drop(self, lat: ArrayLike, lon: ArrayLike) -> BoolArray:
        return holds(self._parking, lon, lat)

    def allows_collection(self, lat: ArrayLike, lon: ArrayLike) -> BoolArray:
        return holds(self._surroundings, *self.plane.to_xy(lat, lon))

    def check_drop(self, place: Place) -> None:
        if not self.contains(*place):
            raise OutsideAreaError(f"The pinned drop {place} is outside the area. Pin one inside.")
        if self.no_parking and holds(self.no_parking, place.lon, place.lat):
            raise DbafsError(f"The pinned drop {place} is in a no-parking zone. Pin another place.")

    @cached_property
    def _parking(self) -> shapely.Geometry:
        open_ground = self.area.difference(self.no_parking) if self.no_parking else self.area
        return open_ground.buffer(-BORDER_DEGREES)

    @cached_property
    def _surroundings(self) -> shapely.Geometry:
        return self.plane.project(self.area).buffer(COLLECTION_MARGIN_M)


def bearing_in_words(east_m: float, north_m: float, metres: float | None = None) -> str:
    """A distance and a point of the compass: "1.2 km NE". By default, as the crow flies."""
    point = _COMPASS[round(np.degrees(np.arctan2(east_m, north_m)) / 22.5) % 16]
    return f"{(np.hypot(east_m, north_m) if metres is None else metres) / 1000:.1f} km {point}"


def squares(xy: FloatArray, size_m: float, most: int) -> tuple[IntArray, float]:
    """Each point's square, numbered from 0, and their width: more than `size_m` if need be."""
    if len(xy) > 100 * most:  # a sample rules out the smallest widths far sooner
        _, size_m = squares(xy[::50], size_m, most)
    while True:
        column, row = np.floor(xy / size_m).astype(np.int64).T
        square, found = pd.factorize(column * 2**32 + row, sort=True)
        if len(found) <= most:
            return square, size_m
        size_m *= 1.15


def most_central(xy: FloatArray, square: IntArray, preferred: BoolArray) -> IntArray:
    """For each square the row of the point nearest its median, if possible a preferred one."""
    medians = pd.DataFrame(xy).groupby(square).median().to_numpy()
    order = np.lexsort((np.linalg.norm(xy - medians[square], axis=1), ~preferred, square))
    return order[np.unique(square[order], return_index=True)[1]]
