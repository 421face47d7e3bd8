"""What the columns of a source table hold. Names only ever reach SQL as quoted identifiers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import psycopg
from psycopg.sql import SQL, Composable, Composed, Identifier

from dbafs_core.errors import DbafsError
from dbafs_core.readers.positions.recognition.names import roles_by_name
from dbafs_core.readers.problems import quoted
from dbafs_core.settings.sources import SourceSettings

SHAPES = ("geometry", "geography")
_TIMES = ("timestamptz", "timestamp")
_USUAL_IDS = ("vehicle_id", "bike_id", "id")
_FLAGS = ("reserved", "disabled", "status")
_ATTRIBUTES = ("vehicle_type", "battery_pct", "range_m", "station_id")
_SETTINGS = {
    "id": "id_column",
    "operator": "operator_column",
    "vehicle_type": "type_column",
    "battery_pct": "battery_column",
    "range_m": "range_column",
    "station_id": "station_column",
}
_COMPUTED = {"time": "(time)", "lat": "(lat)", "lon": "(lon)"}
_COLUMN_TYPES = """
    SELECT attname::text, typname::text FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
    WHERE attrelid = to_regclass(%s) AND attnum > 0 AND NOT attisdropped ORDER BY attnum
"""


class Table:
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


@dataclass(frozen=True)
class Selection:
    """The columns to read. `texts` gives the column for each role but the time and the place."""

    table: Table
    time_column: str
    geometry_column: str
    texts: dict[str, str]

    @classmethod
    def of(cls, table: Table, settings: SourceSettings) -> Selection:
        """The user's choices, and the usual names for the rest."""
        usual = roles_by_name([name for name, kind in table.types.items() if kind not in _TIMES])
        texts = {role: usual[role] for role in (*_FLAGS, *_ATTRIBUTES) if role in usual}
        if usual.get("event", "").lower().startswith("event"):  # other names need their values seen
            texts["event"] = usual["event"]
        if usual_id := next((name for name in _USUAL_IDS if name in table.types), None):
            texts["id"] = usual_id
        for role, setting in _SETTINGS.items():
            if name := getattr(settings, setting):
                texts[role] = table.column(name, None, setting)
        usual_time = "time" if table.types.get("time") in _TIMES else ""
        return cls(
            table,
            table.column(settings.time_column or usual_time, _TIMES, "time_column"),
            table.column(settings.geometry_column, SHAPES, "geometry_column"),
            texts,
        )

    @property
    def has_zone(self) -> bool:
        return self.table.types[self.time_column] == "timestamptz"

    @property
    def roles(self) -> dict[str, str]:
        return _COMPUTED | self.texts

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.roles.values()))

    def query(self, after: Composable | None) -> Composed:
        """Selects the seconds from 1970, x, y and the SRID, and then the rest of `names`."""
        time, shape = Identifier(self.time_column), as_geometry(self.geometry_column)
        # The first and only point, whatever holds it; NULL for anything else.
        point = SQL("CASE WHEN ST_NPoints({0}) = 1 THEN ST_GeometryN({0}, 1) END").format(shape)
        cells = [
            SQL("extract(epoch FROM {})::float8").format(time),
            SQL("ST_X({0}), ST_Y({0}), ST_SRID({1})").format(point, shape),
            *(SQL("{}::text").format(Identifier(name)) for name in self.names[len(_COMPUTED) :]),
        ]
        query = SQL("SELECT {} FROM {}").format(SQL(", ").join(cells), self.table.identifier)
        return query if after is None else query + SQL(" WHERE {} > {}").format(time, after)


def as_geometry(column: str) -> Composable:
    return SQL("{}::geometry").format(Identifier(column))
