"""The record of where positions and trips came from."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd
import sqlalchemy as sa

from dbafs_core.clock import from_epoch_minute, iso
from dbafs_core.json_values import JsonObject
from dbafs_core.storage.database import read_state, write_state
from dbafs_core.storage.schema import imports, shares, trips

ImportKind = Literal["files", "feed", "source", "program", "earlier"]


@dataclass(frozen=True)
class Origin:
    """Files make a new import each time. Any other kind extends the import of the same name."""

    kind: ImportKind
    name: str


UNNAMED = Origin("program", "Added by a program")


@dataclass(frozen=True)
class Added:
    """What an ingest changed. `rows` were given; disabled vehicles are not among `positions`.

    `import_id` is None if nothing was given, or only what an earlier import gave.
    """

    rows: int
    snapshots: int
    positions: int
    disabled: int = 0
    pickups: int = 0
    import_id: int | None = None


@dataclass(frozen=True)
class Import:
    """One ingest of files, or all that came from one feed or source table.

    Attributes
    ----------
    id : int
        What `remove` takes. It is never used again.
    kind : str
        "files", "feed", "source", "program", or "earlier" for all that release 1.0 stored.
    name : str
        Of the files, the feed or the table.
    added_at : pandas.Timestamp
        When it began, in UTC.
    first, last : pandas.Timestamp
        The period of its data, in UTC.
    snapshots, positions, pickups : int
        What it holds, including what other imports hold too.
    """

    id: int
    kind: ImportKind
    name: str
    added_at: pd.Timestamp
    first: pd.Timestamp
    last: pd.Timestamp
    snapshots: int
    positions: int
    pickups: int

    def as_json(self, timezone: str) -> JsonObject:
        """One entry of `dbafs imports --json`, with times on the clock of `timezone`."""
        return {
            name: iso(value, timezone) if isinstance(value, pd.Timestamp) else value
            for name, value in vars(self).items()
        }


def open_import(connection: sa.Connection, origin: Origin) -> int:
    """The id under which to store what comes from `origin`."""
    name = origin.name.encode(errors="replace").decode()  # a file's name may be any bytes
    if origin.kind != "files":
        query = sa.select(imports.c.id).filter_by(kind=origin.kind, name=name)
        if (known := connection.scalar(query)) is not None:
            return known
    number = int(read_state(connection, "last_import") or 0) + 1
    write_state(connection, "last_import", str(number))
    now = pd.Timestamp.now("UTC").floor("s").isoformat()
    connection.execute(
        imports.insert(), {"id": number, "kind": origin.kind, "name": name, "added_at": now}
    )
    return number


def list_imports(connection: sa.Connection) -> list[Import]:
    """The imports that hold anything, oldest first."""
    total, least, most = sa.func.sum, sa.func.min, sa.func.max
    s, t = shares.c, trips.c
    queries = (
        sa.select(s.import_id, least(s.minute), most(s.minute), sa.func.count(), total(s.vehicles)),
        sa.select(t.import_id, least(t.first_minute), most(t.last_minute), total(t.pickups)),
    )
    of_snapshots, of_trips = (
        {row.import_id: row[1:] for row in connection.execute(query.group_by("import_id"))}
        for query in queries
    )
    listed = []
    for number, kind, name, added_at in connection.execute(imports.select().order_by("id")):
        seen, ridden = of_snapshots.get(number, ()), of_trips.get(number, ())
        if minutes := [*seen[:2], *ridden[:2]]:
            period = from_epoch_minute(min(minutes)), from_epoch_minute(max(minutes))
            counts = map(int, (*(seen[2:] or (0, 0)), *(ridden[2:] or (0,))))
            listed.append(Import(number, kind, name, pd.Timestamp(added_at), *period, *counts))
    return listed


def repeats_another(connection: sa.Connection, import_id: int) -> bool:
    """Whether another import covers the same period with as many rows."""
    extents = {
        each.id: (each.first, each.last, each.snapshots, each.positions, each.pickups)
        for each in list_imports(connection)
    }
    return extents.pop(import_id) in extents.values()
