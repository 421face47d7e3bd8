"""The place of each row of a file, in WGS 84."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.readers.formats.json_tables import GEOMETRY_LAT
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.parsing.coordinates import (
    Place,
    from_geohashes,
    looks_swapped,
    place_of_timezone,
    point_coordinates,
    to_lat_lon,
)
from dbafs_core.readers.parsing.values import as_arrow, as_strings, parse_numbers
from dbafs_core.readers.positions.column_roles import Columns
from dbafs_core.readers.problems import AmbiguousError
from dbafs_core.readers.tally import Sieve

Bounds = tuple[float, float, float, float]

CITY_REACH_KM = 50
_KM_PER_DEGREE = 111.2
_NEAR_THE_CITY_M = 100_000
_NEAR_THE_TIME_ZONE_M = 1_500_000
_LAT, _LON = (rf"(?P<{axis}>-?\d+\.\d+)" for axis in ("lat", "lon"))
_NAMED_LAT, _NAMED_LON = rf"\blat(?:itude)?\W+?{_LAT}", rf"\b(?:lon|lng|longitude)\W+?{_LON}"
_PAIRS = (
    rf"^[\s(\[]*{_LAT}\s*[,; ]\s*{_LON}[\s)\]]*$",
    rf"coordinates[^\[]*\[\s*{_LON}\s*,\s*{_LAT}",
    rf"{_NAMED_LAT}.*{_NAMED_LON}",
    rf"{_NAMED_LON}.*{_NAMED_LAT}",
)


@dataclass(frozen=True)
class Whereabouts:
    """What is known of where the city is. `bounds` are those of an area that the user gave."""

    timezone: str
    centre: Place | None = None
    bounds: Bounds | None = None
    cell_size_m: float = 500


class RowPlaces:
    """Reads the batches of one file. `elsewhere` marks the last one's rows outside the area."""

    def __init__(
        self, columns: Columns, file_name: str, city: Whereabouts, options: ReadOptions
    ) -> None:
        self._lat, self._lon, self._point = map(columns.by_role.get, ("lat", "lon", "point"))
        self._geohash = columns.by_role.get("geohash")
        self._file_name = file_name
        self._city = city
        self._options = options
        self._checked = False
        self.elsewhere: BoolArray = np.zeros(0, dtype=bool)

    def read(self, table: pa.Table, sieve: Sieve) -> tuple[FloatArray, FloatArray]:
        """Latitudes and longitudes. Rows with no usable place get NaN, and leave the sieve."""
        shown = self._lat, self._lon, self._point, self._geohash
        north, east = self.as_written(table)
        if self._options.swap_lat_lon:
            north, east = east, north
        sieve.drop("no_coordinates", np.isnan(north) | np.isnan(east), *shown)
        at_zero = (np.abs(north) < 1e-3) & (np.abs(east) < 1e-3)
        sieve.drop("zero_coordinates", at_zero)
        crs = None if self._lat == GEOMETRY_LAT else self._options.crs  # geometries come converted
        lat, lon = to_lat_lon(east, north, crs) if crs else (north, east)
        if not self._checked and sieve.kept.any():
            self._checked = True
            self._check(float(np.median(lat[sieve.kept])), float(np.median(lon[sieve.kept])))
        usable = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ~at_zero
        sieve.drop("impossible_coordinates", ~usable, *shown)
        bounds = self._city.bounds
        self.elsewhere = usable & (bounds is not None and far_from(bounds, lat, lon))
        sieve.drop("outside_area", self.elsewhere, *shown)
        usable &= ~self.elsewhere
        return np.where(usable, lat, np.nan), np.where(usable, lon, np.nan)

    def as_written(self, table: pa.Table) -> tuple[FloatArray, FloatArray]:
        """The numbers that stand for latitude and longitude, unchecked."""
        if self._point is not None:
            return from_points(table[self._point])
        if self._geohash is not None:
            hashes = as_strings(table[self._geohash]).dictionary_encode()
            lat, lon = from_geohashes(hashes.dictionary.to_pylist())
            return lat[hashes.indices.to_numpy()], lon[hashes.indices.to_numpy()]
        return (
            parse_numbers(table[self._lat], comma_is_decimal=True),
            parse_numbers(table[self._lon], comma_is_decimal=True),
        )

    def _check(self, lat: float, lon: float) -> None:
        """Stop if the typical row is misread: that is a fault of the file, not of some rows."""
        typical = f"latitude {lat:.7g}, longitude {lon:.7g}"
        if max(abs(lat), abs(lon)) > 360:
            raise AmbiguousError(
                f"{self._file_name} has coordinates that are not degrees ({typical}). "
                "Name their coordinate system with --crs, as in --crs EPSG:25832."
            )
        expected = self._city.centre or place_of_timezone(self._city.timezone)
        tolerance_m = _NEAR_THE_CITY_M if self._city.centre else _NEAR_THE_TIME_ZONE_M
        settled = self._options.swap_lat_lon is not None or self._options.lat_column
        settled = settled or self._geohash
        if not settled and looks_swapped((lat, lon), expected, tolerance_m):
            raise AmbiguousError(
                f"In {self._file_name}, latitude and longitude look swapped ({typical}). "
                "Add --swap-lat-lon if they are, or --no-swap-lat-lon if they are right."
            )


def far_from(bounds: Bounds, lat: FloatArray, lon: FloatArray) -> BoolArray:
    """Which places lie more than `CITY_REACH_KM` outside a box of west, south, east, north."""
    west, south, east, north = bounds
    lat_margin = CITY_REACH_KM / _KM_PER_DEGREE
    lon_margin = lat_margin / max(np.cos(np.radians(south)), 0.01)
    outside_lat = (lat < south - lat_margin) | (lat > north + lat_margin)
    return outside_lat | (lon < west - lon_margin) | (lon > east + lon_margin)


def from_points(cells: pa.Array | pa.ChunkedArray) -> tuple[FloatArray, FloatArray]:
    """Points as databases export them (WKT, WKB or JSON), or as maps show them: "lat, lon"."""
    import shapely

    column = as_arrow(cells)
    if pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type):
        return point_coordinates(shapely.from_wkb(column.to_pylist(), on_invalid="ignore"))
    texts = as_strings(column)
    for pattern in _PAIRS:
        pairs = pc.extract_regex(texts, pattern)
        if pairs.null_count < len(pairs):
            lat, lon = (parse_numbers(pc.struct_field(pairs, axis)) for axis in ("lat", "lon"))
            return lat, lon
    is_hex = pc.any(pc.match_substring_regex(texts, r"^[0-9A-Fa-f]{42,}$")).as_py()
    shapes = pc.replace_substring_regex(texts, r"^SRID=\d+;", "").to_numpy(zero_copy_only=False)
    parse = shapely.from_wkb if is_hex else shapely.from_wkt
    return point_coordinates(parse(shapes, on_invalid="ignore"))
