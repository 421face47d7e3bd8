"""A city's own districts."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from dbafs_core.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Districts:
    """Named polygons, which need not cover the city.

    Attributes
    ----------
    names
        One for each district, and no two alike.
    shapes
        Their polygons, in WGS 84.
    population
        Residents of each, or None if their file did not say.
    """

    names: tuple[str, ...]
    shapes: NDArray[np.object_]
    population: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for the same names, shapes and residents."""
        people = b"" if self.population is None else self.population.tobytes()
        parts = [*map(str.encode, self.names), *shapely.to_wkb(self.shapes), people]
        return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]

    def index_of(self, lat: ArrayLike, lon: ArrayLike) -> IntArray:
        """The district of each place, or -1 outside all. Where they overlap, the smallest."""
        points = shapely.points(np.atleast_1d(lon), np.atleast_1d(lat))
        # The tree indexes each shape afresh, so threads share no index.
        districts, places = shapely.STRtree(points).query(self.shapes, predicate="intersects")
        smallest_last = np.argsort(-shapely.area(self.shapes)[districts], kind="stable")
        found = np.full(len(points), -1, dtype=np.int64)
        found[places[smallest_last]] = districts[smallest_last]
        return found

    def name_of(self, lat: ArrayLike, lon: ArrayLike) -> list[str]:
        """The name of each place's district, or "" outside all."""
        names = (*self.names, "")
        return [names[index] for index in self.index_of(lat, lon)]
