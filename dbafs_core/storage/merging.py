"""Writes snapshots. Each is the merge of its shares: what each import saw at that moment.

A share is kept even where another import says the same, so that either can be removed.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from dbafs_core.arrays import FloatArray
from dbafs_core.storage.fleet import packing
from dbafs_core.storage.fleet.mix import Mix, by_kind, in_service, read_mix, write_fleets, write_mix
from dbafs_core.storage.fleet.sightings import (
    are_separate_polls,
    count_disabled,
    joined,
    one_row_a_vehicle,
    redated,
)
from dbafs_core.storage.fleet.spool import Minutes, split
from dbafs_core.storage.schema import shares, snapshot_vehicles, snapshots

ONE_MOMENT_S = 30
"""Polls that all lie this close together are one snapshot, even across the turn of a minute,
unless they are two polls of the same vehicles."""

Shares = dict[int, pa.Table]
"""Sightings by the id of the import that gave them."""

_DELETED_AT_ONCE = 500
_INSERTED_AT_ONCE = 50

# Built once: an ingest runs these for every minute.
_INSERTS = {table: table.insert() for table in (snapshots, snapshot_vehicles, shares)}
_NEXT = sa.select(sa.func.min(snapshots.c.minute)).where(snapshots.c.minute >= sa.bindparam("at"))
_NEARBY = snapshots.select().where(
    snapshots.c.minute.between(sa.bindparam("first"), sa.bindparam("last"))
)
_VEHICLES = snapshot_vehicles.select().where(snapshot_vehicles.c.minute == sa.bindparam("at"))
_SHARES = shares.select().where(shares.c.minute == sa.bindparam("at"))


class Postponement(NamedTuple):
    """An operator's rows of one minute were only the start of a sweep that ended at `second`."""

    operator: str
    minute: int
    second: float


class Merger:
    """Changes snapshots inside one transaction, and counts what they gain or lose by it."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self.changed = False
        self.snapshots = self.positions = self.disabled = 0
        self._unwritten: dict[sa.Table, list[dict[str, Any]]] = {table: [] for table in _INSERTS}

    def add_all(self, minutes: Minutes, import_id: int) -> int:
        """`add` for minutes in order of time. Returns the number of sightings.

        Most are new and have no neighbour to merge with. Those are written in batches, unasked.
        """
        rows, last_second, next_stored = 0, -math.inf, None
        for minute, sightings in minutes:
            rows, seconds = rows + len(sightings), sightings["second"].to_numpy()
            if next_stored is None or next_stored < minute - 1:
                # A neighbour that was just added is judged by its time instead.
                start = minute if last_second // 60 == minute - 1 else minute - 1
                next_stored = self._connection.scalar(_NEXT, {"at": start}) or math.inf
            if next_stored <= minute + 1 or seconds.max() - last_second < ONE_MOMENT_S:
                self._flush()
                self.add(minute, import_id, sightings)
                next_stored = None
            else:
                own = one_row_a_vehicle(sightings)
                self._insert(minute, *by_kind(own))
                self._insert_shares(minute, {import_id: own}, own)
                if len(self._unwritten[snapshots]) >= _INSERTED_AT_ONCE:
                    self._flush()
            last_second = seconds.max()
        self._flush()
        return rows

    def add(self, minute: int, import_id: int, sightings: pa.Table) -> None:
        """Fold one minute's sightings into what is stored."""
        stored = [
            row
            for row in self._same_moment(minute, sightings["second"].to_numpy())
            if row.minute == minute or not are_separate_polls(self._load(row.minute), sightings)
        ]
        parts: dict[int, list[pa.Table]] = defaultdict(list)
        for row in stored:
            for owner, share in self.shares_of(row.minute).items():
                parts[owner].append(share)
        parts[import_id].append(sightings)
        own = {owner: one_row_a_vehicle(joined(tables)) for owner, tables in parts.items()}
        self._replace(stored, min([minute, *(row.minute for row in stored)]), own)

    def replace(self, minute: int, remaining: Shares) -> None:
        """Make a snapshot anew from what is left of its shares."""
        if remaining:
            stored = self._connection.execute(_NEARBY, {"first": minute, "last": minute}).all()
            self._replace(stored, minute, remaining)
        else:
            self.delete([minute])

    def postpone(self, operator: str, minute: int, second: float) -> None:
        """Move an operator's rows to a later snapshot. They stay with their imports."""
        if self._connection.execute(_NEARBY, {"first": minute, "last": minute}).first() is None:
            return
        held = self.shares_of(minute)
        own = {owner: pc.equal(share["operator"], operator) for owner, share in held.items()}
        rest = {owner: share.filter(pc.invert(own[owner])) for owner, share in held.items()}
        self.replace(minute, {owner: share for owner, share in rest.items() if len(share)})
        for owner, share in held.items():
            if len(moved := share.filter(own[owner])):
                self.add(int(second // 60), owner, redated(moved, second))

    def settle(self, minute: int) -> None:
        """Move what is left of a snapshot to where it would have been stored by itself."""
        own = self._connection.execute(_NEARBY, {"first": minute, "last": minute}).first()
        if own is None:
            return
        alone = len(self._same_moment(minute, np.array([own.first_second]))) == 1
        if alone and own.first_second // 60 == minute:
            return
        held = self.shares_of(minute)
        self.delete([minute])
        for import_id, sightings in sorted(held.items()):
            for own_minute, part in split(sightings, 60):
                self.add(own_minute, import_id, part)

    def shares_of(self, minute: int) -> Shares:
        whole = self._load(minute)
        return {
            row.import_id: whole if row.sightings is None else packing.from_stream(row.sightings)
            for row in self._connection.execute(_SHARES, {"at": minute}).all()
        }

    def delete(self, minutes: Sequence[int]) -> None:
        """Delete snapshots, with their shares."""
        for start in range(0, len(minutes), _DELETED_AT_ONCE):
            some = minutes[start : start + _DELETED_AT_ONCE]
            mixes = sa.select(snapshots.c.mix).where(snapshots.c.minute.in_(some))
            for mix in self._connection.scalars(mixes).all():
                self._count(read_mix(mix), -1)
            for table in (snapshots, snapshot_vehicles, shares):
                self._connection.execute(table.delete().where(table.c.minute.in_(some)))

    def _replace(self, stored: Sequence[Any], minute: int, own: Shares) -> None:
        first, *others = own.values()
        merged = one_row_a_vehicle(joined(own.values())) if others else first
        arranged, mix = by_kind(merged)
        if [row.minute for row in stored] == [minute] and arranged.equals(self._load(minute)):
            self._connection.execute(shares.delete().where(shares.c.minute == minute))
        else:
            self.delete([row.minute for row in stored])
            self._insert(minute, arranged, mix)
        self._insert_shares(minute, own, merged)
        self._flush()

    def _same_moment(self, minute: int, seconds: FloatArray) -> list[Any]:
        """The summaries of the stored snapshots that these sightings belong with."""
        rows = self._connection.execute(_NEARBY, {"first": minute - 1, "last": minute + 1}).all()
        own = [row for row in rows if row.minute == minute]
        first = min([seconds.min(), *(row.first_second for row in own)])
        last = max([seconds.max(), *(row.last_second for row in own)])
        return [
            row
            for row in rows
            if row.minute == minute
            or max(last, row.last_second) - min(first, row.first_second) < ONE_MOMENT_S
        ]

    def _load(self, minute: int) -> pa.Table:
        row = self._connection.execute(_VEHICLES, {"at": minute}).one()
        return packing.unpack(row.coordinates, row.details)

    def _insert(self, minute: int, sightings: pa.Table, mix: Mix) -> None:
        coordinates, details = packing.pack(sightings)
        seconds, digest = sightings["second"].to_numpy(), packing.digest(coordinates)
        summary = {
            "vehicles": in_service(mix),
            "digest": digest,
            "first_second": float(seconds.min()),
            "last_second": float(seconds.max()),
            "content": digest ^ packing.digest(details),
            "fleets": write_fleets(mix),
            "mix": write_mix(mix),
        }
        self._unwritten[snapshots].append({"minute": minute, **summary})
        packed = {"minute": minute, "coordinates": coordinates, "details": details}
        self._unwritten[snapshot_vehicles].append(packed)
        self._count(mix, +1)

    def _insert_shares(self, minute: int, own: Mapping[int, pa.Table], merged: pa.Table) -> None:
        for import_id, sightings in own.items():
            whole = sightings is merged or sightings.equals(merged)
            values = {
                "vehicles": len(sightings) - count_disabled(sightings),
                "sightings": None if whole else packing.to_stream(sightings),
            }
            self._unwritten[shares].append({"minute": minute, "import_id": import_id, **values})

    def _flush(self) -> None:
        for table, rows in self._unwritten.items():
            if rows:
                self._connection.execute(_INSERTS[table], rows)
                rows.clear()

    def _count(self, mix: Mix, sign: int) -> None:
        self.changed = True
        self.snapshots += sign
        self.positions += sign * in_service(mix)
        self.disabled += sign * (sum(kind.vehicles for kind in mix) - in_service(mix))
