"""Raw positions, one row for each snapshot."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import from_epoch_minute
from dbafs_core.storage import vehicles
from dbafs_core.storage.database import Database, mark_data_changed
from dbafs_core.storage.schema import snapshot_vehicles, snapshots
from dbafs_core.storage.spool import spooled
from dbafs_core.storage.vehicles import Snapshot

ONE_MOMENT_S = 30
"""Polls that all lie this close together are one snapshot, even across the turn of a minute."""

_ROWS_PER_QUERY = 100


@dataclass(frozen=True)
class Added:
    """What an ingest changed. Of the `rows` given, those not among `positions` were duplicates."""

    rows: int
    snapshots: int
    positions: int


@dataclass(frozen=True)
class Totals:
    snapshots: int
    positions: int


class SnapshotStore:
    def __init__(self, database: Database, scratch_folder: Path | None = None) -> None:
        self._database = database
        self._scratch_folder = scratch_folder

    def add(self, batches: Iterable[pd.DataFrame]) -> Added:
        """Merge tables of time, vehicle_id, lat, lon and operator: all of them, or none."""
        rows, changed = 0, False
        with (
            spooled(batches, self._scratch_folder) as minutes,
            self._database.writing() as connection,
        ):
            before = _totals(connection)
            for minute, sightings in minutes:
                rows += len(sightings)
                changed |= _merge(connection, minute, sightings)
            if changed:
                mark_data_changed(connection)
            after = _totals(connection)
        return Added(rows, after.snapshots - before.snapshots, after.positions - before.positions)

    def totals(self) -> Totals:
        with self._database.reading() as connection:
            return _totals(connection)

    def first_minute(self) -> int | None:
        with self._database.reading() as connection:
            return connection.scalar(sa.select(sa.func.min(snapshots.c.minute)))

    def last_minute(self, at_or_before: int | None = None) -> int | None:
        query = sa.select(sa.func.max(snapshots.c.minute))
        if at_or_before is not None:
            query = query.where(snapshots.c.minute <= at_or_before)
        with self._database.reading() as connection:
            return connection.scalar(query)

    def index(self, first_minute: int, last_minute: int) -> IntArray:
        """A row for each snapshot: its minute, its vehicles and a digest of their places."""
        query = sa.select(snapshots.c.minute, snapshots.c.vehicles, snapshots.c.digest)
        query = query.where(snapshots.c.minute.between(first_minute, last_minute))
        with self._database.reading() as connection:
            rows = connection.execute(query.order_by(snapshots.c.minute)).all()
        return np.array([tuple(row) for row in rows], dtype=np.int64).reshape(-1, 3)

    def coordinates(self, minutes: Sequence[int]) -> dict[int, FloatArray]:
        """Latitudes and longitudes, shape (2, vehicles), by minute."""
        rows = self._rows(minutes, snapshot_vehicles.c.coordinates)
        return {row.minute: vehicles.unpack_coordinates(row.coordinates) for row in rows}

    def read(self, minutes: Sequence[int]) -> Iterator[Snapshot]:
        for row in self._rows(
            minutes, snapshot_vehicles.c.coordinates, snapshot_vehicles.c.details
        ):
            table = vehicles.unpack(row.coordinates, row.details)
            columns = (table[name].to_numpy() for name in ("lat", "lon", "vehicle_id", "operator"))
            yield Snapshot(from_epoch_minute(row.minute), *columns)

    def _rows(self, minutes: Sequence[int], *columns: sa.ColumnElement[bytes]) -> Iterator[Any]:
        key = snapshot_vehicles.c.minute
        for start in range(0, len(minutes), _ROWS_PER_QUERY):
            wanted = [int(minute) for minute in minutes[start : start + _ROWS_PER_QUERY]]
            with self._database.reading() as connection:
                query = sa.select(key, *columns).where(key.in_(wanted)).order_by(key)
                rows = connection.execute(query).all()
            yield from rows


def _totals(connection: sa.Connection) -> Totals:
    query = sa.select(sa.func.count(), sa.func.coalesce(sa.func.sum(snapshots.c.vehicles), 0))
    return Totals(*map(int, connection.execute(query).one()))


# Built once: an ingest runs these for every minute.
_INSERT_SUMMARY, _INSERT_VEHICLES = snapshots.insert(), snapshot_vehicles.insert()
_NEARBY = snapshots.select().where(
    snapshots.c.minute.between(sa.bindparam("first"), sa.bindparam("last"))
)


def _merge(connection: sa.Connection, minute: int, sightings: pa.Table) -> bool:
    """Fold one minute's sightings into what is stored. True if that changed anything."""
    stored = _same_moment(connection, minute, sightings["second"].to_numpy())
    known = [_load(connection, each) for each in stored]
    merged = vehicles.one_row_a_vehicle(pa.concat_tables([*known, sightings]))
    target = min([minute, *stored])
    if stored == [target] and merged.equals(known[0]):
        return False
    for table in (snapshots, snapshot_vehicles) if stored else ():
        connection.execute(table.delete().where(table.c.minute.in_(stored)))
    _insert(connection, target, merged)
    return True


def _same_moment(connection: sa.Connection, minute: int, seconds: FloatArray) -> list[int]:
    """The stored minutes that these sightings belong with."""
    rows = connection.execute(_NEARBY, {"first": minute - 1, "last": minute + 1}).all()
    own = [row for row in rows if row.minute == minute]
    first = min([seconds.min(), *(row.first_second for row in own)])
    last = max([seconds.max(), *(row.last_second for row in own)])
    return sorted(
        row.minute
        for row in rows
        if row.minute == minute
        or max(last, row.last_second) - min(first, row.first_second) < ONE_MOMENT_S
    )


def _load(connection: sa.Connection, minute: int) -> pa.Table:
    query = snapshot_vehicles.select().where(snapshot_vehicles.c.minute == minute)
    row = connection.execute(query).one()
    return vehicles.unpack(row.coordinates, row.details)


def _insert(connection: sa.Connection, minute: int, sightings: pa.Table) -> None:
    coordinates, details = vehicles.pack(sightings)
    seconds = sightings["second"].to_numpy()
    summary = {
        "vehicles": len(sightings),
        "digest": vehicles.digest(coordinates),
        "first_second": float(seconds.min()),
        "last_second": float(seconds.max()),
    }
    connection.execute(_INSERT_SUMMARY, {"minute": minute, **summary})
    packed = {"minute": minute, "coordinates": coordinates, "details": details}
    connection.execute(_INSERT_VEHICLES, packed)
