"""Read an operator's own PostGIS table, in a transaction that cannot write.

Points and wall clocks are converted here and not by the server. There, one bad point would fail
the whole query, no index would serve a converted time, and "CET" would never know summer.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import psycopg
import pyarrow as pa
import shapely
from psycopg.sql import SQL, Literal
from shapely.geometry.base import BaseGeometry
from sqlalchemy import URL

from dbafs_core import postgres
from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError
from dbafs_core.readers.areas.shapes import polygon_union, to_wgs84
from dbafs_core.readers.formats.stream import Batch
from dbafs_core.readers.live.postgis_tables import SHAPES, Selection, Table, as_geometry
from dbafs_core.readers.live.wall_clock import WallClock
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.parsing.coordinates import to_lat_lon
from dbafs_core.readers.positions.column_roles import Columns
from dbafs_core.readers.positions.recognition.sample import Sample
from dbafs_core.readers.positions.recognition.vehicles import units
from dbafs_core.readers.positions.row_places import Whereabouts
from dbafs_core.readers.positions.row_reader import RowReader
from dbafs_core.readers.problems import quoted
from dbafs_core.readers.tally import Tally
from dbafs_core.settings.sources import SourceSettings

_ROWS_PER_FETCH = 50_000
_NO_SRID, _WGS84 = 0, 4326
_DEFINITION = """
    SELECT CASE WHEN auth_name IN ('EPSG', 'ESRI') THEN auth_name || ':' || auth_srid
        ELSE coalesce(nullif(proj4text, ''), srtext) END
    FROM spatial_ref_sys WHERE srid = %s
"""


def described(url: URL) -> str:
    """Where a database is, with no password or connection options."""
    return URL.create(
        "postgresql", url.username, None, url.host, url.port, url.database
    ).render_as_string()


@contextmanager
def connect(url: URL, settings: SourceSettings) -> Iterator[PostgisSource]:
    """One consistent, read-only view of the database. No error that it raises holds a password."""
    try:
        with postgres.connect(url) as connection:
            connection.read_only = True
            connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
            yield PostgisSource(connection, settings)
    except psycopg.Error as error:
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise DbafsError(
            f"Cannot read the source {described(url)}: {reason}. {_advice(error)}"
        ) from None


def _advice(error: psycopg.Error) -> str:
    if isinstance(error, psycopg.errors.InsufficientPrivilege):
        return "Grant the user SELECT on the table, and USAGE on its schema."
    if isinstance(error, psycopg.OperationalError) or error.sqlstate is None:
        return "Check its address and password, and that the server is reachable."
    return "Check that a SELECT on the table or view works, and the settings under [source]."


class PostgisSource:
    def __init__(self, connection: psycopg.Connection[Any], settings: SourceSettings) -> None:
        self._connection = connection
        self._settings = settings
        self._systems: dict[int, str | None] = {}

    def positions(
        self, after: pd.Timestamp | None, city: Whereabouts, tally: Tally
    ) -> Iterator[pd.DataFrame]:
        """The rows later than `after` with their departures, a batch at a time."""
        settings = self._settings
        selection = Selection.of(Table(self._connection, settings.table), settings)
        clock = (
            None
            if selection.has_zone
            else WallClock(selection.time_column, settings.assume_timezone, city.timezone, tally)
        )
        since = after and (clock.earliest_after(after) if clock else after)
        query = selection.query(since and Literal(since.to_pydatetime()))
        options, reader = ReadOptions(swap_lat_lon=settings.swap_lat_lon), None
        with self._connection.cursor("dbafs_positions", binary=True) as cursor:
            cursor.execute(query)
            while rows := cursor.fetchmany(_ROWS_PER_FETCH):
                table = self._as_table(rows, selection.names)
                if reader is None:
                    scales, notes = units(Sample.of(table), selection.roles)
                    tally.note(*notes)
                    columns = Columns(selection.roles, trips=False, scales=scales)
                    reader = RowReader(columns, settings.table, city, options, tally)
                batch = Batch(clock.to_utc(table) if clock else table)
                yield reader.read(batch, departures=True).to_pandas()

    def area(self) -> BaseGeometry:
        """The union of the area table's polygons, in WGS 84."""
        table = Table(self._connection, self._settings.area_table)
        query = SQL("SELECT ST_AsBinary(ST_CurveToLine({0})), ST_SRID({0}) FROM {1}").format(
            as_geometry(table.column("", SHAPES, "area_table")), table.identifier
        )
        area = polygon_union(
            to_wgs84(shape, self._crs(srid, max(map(abs, shape.bounds)) > 360))
            for binary, srid in self._connection.execute(query).fetchall()
            if (shape := polygon_union([shapely.from_wkb(binary, on_invalid="ignore")]))
        )
        if area.is_empty:
            raise DbafsError(f"{quoted(table.name)} holds no polygons. Correct source.area_table.")
        if max(map(abs, area.bounds)) > 360:
            raise DbafsError(
                f"{quoted(table.name)} has coordinates that are not degrees. "
                "Name their coordinate system with --crs, as in --crs EPSG:25832."
            )
        return area

    def _as_table(self, rows: list[tuple[Any, ...]], names: list[str]) -> pa.Table:
        seconds, x, y, srid, *texts = zip(*rows, strict=True)
        lat, lon = self._lat_lon(*np.array([x, y, srid], dtype=float))
        others = (pa.array(column, pa.string()) for column in texts)
        return pa.table([np.array(seconds, dtype=float), lat, lon, *others], names=names)

    def _lat_lon(
        self, x: FloatArray, y: FloatArray, srids: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        lat, lon = y.copy(), x.copy()
        beyond_degrees = np.fmax(np.abs(x), np.abs(y)) > 360
        for srid in np.unique(srids[~np.isnan(srids)]):
            for beyond in (False, True):
                rows = (srids == srid) & (beyond_degrees == beyond)
                if rows.any() and (crs := self._crs(int(srid), beyond)):
                    lat[rows], lon[rows] = to_lat_lon(x[rows], y[rows], crs)
        return lat, lon

    def _crs(self, srid: int, beyond_degrees: bool) -> str | None:
        """None if there is nothing to convert. The user's system mends a lacking or false SRID."""
        if srid in (_NO_SRID, _WGS84):
            return self._settings.crs or None if beyond_degrees or srid == _NO_SRID else None
        if srid not in self._systems:
            found = self._connection.execute(_DEFINITION, [srid]).fetchone()
            self._systems[srid] = found and found[0]
        return self._systems[srid] or self._settings.crs or None
