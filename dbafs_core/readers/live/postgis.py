"""Read an operator's own PostGIS table, in a transaction that cannot write."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import psycopg
import pyarrow as pa
import shapely
from psycopg.sql import SQL, Composable, Identifier, Literal
from shapely.geometry.base import BaseGeometry
from sqlalchemy import URL

from dbafs_core.errors import DbafsError
from dbafs_core.readers.areas.shapes import polygon_union
from dbafs_core.readers.formats.stream import Batch
from dbafs_core.readers.options import ReadOptions
from dbafs_core.readers.positions.column_roles import Columns
from dbafs_core.readers.positions.row_places import Whereabouts
from dbafs_core.readers.positions.row_reader import RowReader
from dbafs_core.readers.problems import quoted
from dbafs_core.readers.tally import Tally
from dbafs_core.settings.sources import SourceSettings

_ROWS_PER_FETCH = 50_000
_SHAPES = ("geometry", "geography")
_TIMES = ("timestamptz", "timestamp")
_USUAL_IDS = ("vehicle_id", "bike_id", "id")
_FLAGS = {"reserved": "is_reserved", "disabled": "is_disabled"}
_COLUMN_TYPES = """
    SELECT attname::text, typname::text FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
    WHERE attrelid = to_regclass(%s) AND attnum > 0 AND NOT attisdropped ORDER BY attnum
"""


def described(url: URL) -> str:
    """Where a database is, with no password or connection options."""
    return URL.create(
        "postgresql", url.username, None, url.host, url.port, url.database
    ).render_as_string()


@contextmanager
def connect(url: URL) -> Iterator[PostgisSource]:
    """One consistent, read-only view of the database. No error that it raises holds a password."""
    arguments: dict[str, Any] = {"connect_timeout": 10, "application_name": "dbafs"}
    arguments.update(url.translate_connect_args(username="user", database="dbname"), **url.query)
    try:
        with psycopg.connect(**arguments) as connection:
            connection.read_only = True
            connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
            yield PostgisSource(connection)
    except psycopg.Error as error:
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise DbafsError(
            f"Cannot read the source {described(url)}: {reason}. "
            "Check its address, the user's rights and the settings under [source]."
        ) from None


class PostgisSource:
    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self._connection = connection

    def positions(
        self, settings: SourceSettings, after: pd.Timestamp | None, city: Whereabouts, tally: Tally
    ) -> Iterator[pd.DataFrame]:
        """The rows later than `after`, a batch at a time."""
        table = _Table(self._connection, settings.table)
        cells, time = _selection(table, settings, city.timezone, tally)
        query = SQL("SELECT {} FROM {}").format(SQL(", ").join(cells.values()), table.identifier)
        if after is not None:
            query += SQL(" WHERE {} > {}").format(time, Literal(after.to_pydatetime()))
        columns = Columns({role: role for role in cells}, trips=False)
        reader = RowReader(columns, settings.table, city, ReadOptions(), tally)
        with self._connection.cursor("dbafs_positions", binary=True) as cursor:
            cursor.execute(query)
            while rows := cursor.fetchmany(_ROWS_PER_FETCH):
                batch = pa.table(list(map(pa.array, zip(*rows, strict=True))), names=list(cells))
                yield reader.read(Batch(batch)).to_pandas()

    def area(self, name: str) -> BaseGeometry:
        """The union of a table's polygons, in WGS 84."""
        table = _Table(self._connection, name)
        shape = _in_wgs84(table.column("", _SHAPES, "area_table"))
        query = SQL("SELECT ST_AsBinary({}) FROM {}").format(shape, table.identifier)
        area = polygon_union(shapely.from_wkb([row[0] for row in self._connection.execute(query)]))
        if area.is_empty or max(map(abs, area.bounds)) > 180:
            raise DbafsError(
                f"{quoted(name)} holds no polygons with a known SRID. Correct source.area_table."
            )
        return area


class _Table:
    """A table's columns. Names only ever reach SQL as quoted identifiers."""

    def __init__(self, connection: psycopg.Connection[Any], name: str) -> None:
        self.name = name
        parts = [part.strip('"') for part in name.split(".", 1)]
        for spelling in (parts, [part.lower() for part in parts], [name]):
            self.identifier = Identifier(*spelling)
            found = connection.execute(_COLUMN_TYPES, [self.identifier.as_string(connection)])
            self.types: dict[str, str] = dict(found.fetchall())
            if self.types:
                return
        raise DbafsError(f"The source has no table {quoted(name)}. Name it as schema.table.")

    def column(self, name: str, types: tuple[str, ...] | None, setting: str) -> str:
        """The named column, or with no name the only one of its type."""
        fitting = [column for column, kind in self.types.items() if types is None or kind in types]
        if name in fitting or (not name and len(fitting) == 1):
            return name or fitting[0]
        kind = f"{types[0]} " if types else ""
        problem = f"no {kind}column {quoted(name)}" if name else f"{len(fitting)} {kind}columns"
        raise DbafsError(
            f"The table {quoted(self.name)} has {problem}. Its columns are "
            f"{', '.join(map(quoted, self.types))}. Correct source.{setting}."
        )


def _selection(
    table: _Table, settings: SourceSettings, timezone: str, tally: Tally
) -> tuple[dict[str, Composable], Composable]:
    """The expression for each role, and that for the time as a timestamptz."""
    usual_time = "time" if table.types.get("time") in _TIMES else ""
    time_column = table.column(settings.time_column or usual_time, _TIMES, "time_column")
    time: Composable = Identifier(time_column)
    if table.types[time_column] == "timestamp":
        tally.note(f"{quoted(time_column)} carries no zone, and was read as {timezone}.")
        time = SQL("({} AT TIME ZONE {})").format(time, Literal(timezone))
    point = _in_wgs84(table.column(settings.geometry_column, _SHAPES, "geometry_column"))
    # The first and only point, whatever holds it; NULL for anything else.
    point = SQL("CASE WHEN ST_NPoints({0}) = 1 THEN ST_GeometryN({0}, 1) END").format(point)
    cells: dict[str, Composable] = {
        "time": SQL("extract(epoch FROM {})::float8").format(time),
        "lat": SQL("ST_Y({})").format(point),
        "lon": SQL("ST_X({})").format(point),
    }
    texts = {role: name for role, name in _FLAGS.items() if name in table.types}
    if name := settings.id_column or next((n for n in _USUAL_IDS if n in table.types), ""):
        texts["id"] = table.column(name, None, "id_column")
    if settings.operator_column:
        texts["operator"] = table.column(settings.operator_column, None, "operator_column")
    return cells | {role: SQL("{}::text").format(Identifier(n)) for role, n in texts.items()}, time


def _in_wgs84(column: str) -> Composable:
    return SQL(
        "CASE WHEN ST_SRID({0}) IN (0, 4326) THEN {0} ELSE ST_Transform({0}, 4326) END"
    ).format(SQL("{}::geometry").format(Identifier(column)))
