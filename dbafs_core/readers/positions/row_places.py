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
_PAIR = r"^[\s(\[]*(?P<lat>-?\d+\.\d+)\s*[,; ]\s*(?P<lon>-?\d+\.\d+)[\s)\]]*$"


@dataclass(frozen=True)
class Whereabouts:
    """What is known of where the city is. `bounds` are those of an area that the user gave."""

    timezone: str
    centre: Place | None = None
    bounds: Bounds | None = None


class RowPlaces:
    """Reads the batches of one file."""

    def __init__(
        self, columns: Columns, file_name: str, city: Whereabouts, options: ReadOptions
    ) -> None:
        self._lat, self._lon, self._point = map(columns.by_role.get, ("lat", "lon", "point"))
        self._file_name = file_name
        self._city = city
        self._options = options
        self._checked = False

    def read(self, table: pa.Table, sieve: Sieve) -> tuple[FloatArray, FloatArray]:
        """Latitudes and longitudes. Rows with no usable place are dropped from the sieve."""
        shown = self._lat, self._lon, self._point
        north, east = self._as_written(table)
        if self._options.swap_lat_lon:
            north, east = east, north
        sieve.drop("no_coordinates", np.isnan(north) | np.isnan(east), *shown)
        sieve.drop("zero_coordinates", (np.abs(north) < 1e-3) & (np.abs(east) < 1e-3))
        crs = None if self._lat == GEOMETRY_LAT else self._options.crs  # geometries come converted
        lat, lon = to_lat_lon(east, north, crs) if crs else (north, east)
        if not self._checked and sieve.kept.any():
            self._checked = True
            self._check(float(np.median(lat[sieve.kept])), float(np.median(lon[sieve.kept])))
        sieve.drop("impossible_coordinates", ~((np.abs(lat) <= 90) & (np.abs(lon) <= 180)), *shown)
        if self._city.bounds is not None:
            sieve.drop("outside_area", far_from(self._city.bounds, lat, lon), *shown)
        return lat, lon

    def _as_written(self, table: pa.Table) -> tuple[FloatArray, FloatArray]:
        if self._point is not None:
            return _from_points(as_arrow(table[self._point]))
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


def _from_points(column: pa.Array) -> tuple[FloatArray, FloatArray]:
    """Points as databases export them (WKT or WKB), or as maps show them: "lat, lon"."""
    import shapely

    if pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type):
        return point_coordinates(shapely.from_wkb(column.to_pylist(), on_invalid="ignore"))
    texts = as_strings(column)
    pairs = pc.extract_regex(texts, _PAIR)
    if pairs.null_count < len(pairs):
        return parse_numbers(pc.struct_field(pairs, "lat")), parse_numbers(
            pc.struct_field(pairs, "lon")
        )
    is_hex = pc.any(pc.match_substring_regex(texts, r"^[0-9A-Fa-f]{42,}$")).as_py()
    cells = pc.replace_substring_regex(texts, r"^SRID=\d+;", "").to_pylist()
    parse = shapely.from_wkb if is_hex else shapely.from_wkt
    return point_coordinates(parse(cells, on_invalid="ignore"))
