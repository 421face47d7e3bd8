"""Flat coordinates in metres for one city, and other reference systems to WGS 84."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError

if TYPE_CHECKING:
    from pyproj import Transformer

WGS84 = "EPSG:4326"


@dataclass(frozen=True)
class LocalPlane:
    """A projected reference system in metres."""

    crs: str

    @classmethod
    def around(cls, lat: float, lon: float) -> "LocalPlane":
        """The UTM zone of a place."""
        zone = int((lon + 180) // 6) % 60 + 1
        return cls(f"EPSG:{(32600 if lat >= 0 else 32700) + zone}")

    @classmethod
    def for_area(cls, area: shapely.Geometry, crs: str | None = None) -> "LocalPlane":
        """The given reference system, checked, or else the area's UTM zone."""
        if not crs:
            return cls.around(area.centroid.y, area.centroid.x)
        if _transformer(crs, WGS84).source_crs.axis_info[0].unit_name != "metre":  # type: ignore[union-attr]
            raise DbafsError(f"{crs} is not in metres. Name a projected system, or leave it out.")
        return cls(crs)

    def to_xy(self, lat: ArrayLike, lon: ArrayLike) -> tuple[FloatArray, FloatArray]:
        return _transform(WGS84, self.crs, lon, lat)

    def to_lat_lon(self, x: ArrayLike, y: ArrayLike) -> tuple[FloatArray, FloatArray]:
        lon, lat = _transform(self.crs, WGS84, x, y)
        return lat, lon

    def project(self, geometry: shapely.Geometry) -> shapely.Geometry:
        """A WGS 84 geometry, or an array of them, on this plane."""
        return shapely.transform(geometry, lambda x, y: self.to_xy(y, x), interleaved=False)

    def unproject(self, geometry: shapely.Geometry) -> shapely.Geometry:
        """A geometry on this plane, or an array of them, in WGS 84."""
        return shapely.transform(
            geometry, lambda x, y: self.to_lat_lon(x, y)[::-1], interleaved=False
        )


def to_wgs84(north: float, east: float, crs: str | None = None) -> tuple[float, float]:
    """Latitude and longitude of a point whose northing and easting are given in `crs`."""
    lat, lon = map(float, LocalPlane(crs).to_lat_lon(east, north) if crs else (north, east))
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise DbafsError(
            f"{north}, {east} is not a place on Earth in {crs or 'WGS 84'}. Latitude runs from "
            "-90 to 90 and longitude from -180 to 180; for other coordinates, name their CRS."
        )
    return lat, lon


def _transform(
    source: str, target: str, x: ArrayLike, y: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    shape = np.shape(x)
    flat = [np.asarray(axis, dtype=float).ravel() for axis in (x, y)]
    # pyproj takes an array of one for a scalar, which numpy warns about.
    arguments = [axis.tolist() for axis in flat] if flat[0].size == 1 else flat
    new_x, new_y = _transformer(source, target).transform(arguments[0], arguments[1])
    return np.reshape(new_x, shape), np.reshape(new_y, shape)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> "Transformer":
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        unknown = target if source == WGS84 else source
        raise DbafsError(
            f"{unknown!r} is not a coordinate reference system. Use a code such as EPSG:3857."
        ) from error
