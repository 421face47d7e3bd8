"""Takes data out again: an import, a period, an operator, or what they have in common."""

import math
import uuid
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow.compute as pc
import sqlalchemy as sa

from dbafs_core.clock import MINUTES_PER_DAY, epoch_minute, from_epoch_minute
from dbafs_core.progress import Progress, silent
from dbafs_core.storage.database import mark_data_changed, write_state
from dbafs_core.storage.fleet.mix import in_service, read_fleets, read_mix
from dbafs_core.storage.fleet.sightings import count_disabled, joined, one_row_a_vehicle
from dbafs_core.storage.merging import Merger, Shares
from dbafs_core.storage.pickups import count_trips, trips_of, write_trips
from dbafs_core.storage.results import delete_prepared
from dbafs_core.storage.schema import derived_pickups, imports, shares, snapshots, trips

LAST_REMOVAL = "last_removal"
"""The name of a token that changes whenever data is removed."""

_LAST_MINUTE = 2**31 - 1


@dataclass(frozen=True)
class Scope:
    """What meets all the conditions that are set. The period includes both ends."""

    import_id: int | None = None
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None
    operator: str | None = None


@dataclass
class Loss:
    """What a removal costs. What another import holds too is not lost.

    `snapshots` go whole, and `reduced` ones keep some vehicles. `first` and `last` are None if
    nothing at all is in scope.
    """

    snapshots: int = 0
    reduced: int = 0
    positions: int = 0
    disabled: int = 0
    pickups: int = 0
    first: pd.Timestamp | None = None
    last: pd.Timestamp | None = None

    def reach(self, first: pd.Timestamp, last: pd.Timestamp) -> None:
        self.first, self.last = min(self.first or first, first), max(self.last or last, last)


class Remover:
    """One removal, inside the caller's transaction. `measure` only reads."""

    def __init__(self, connection: sa.Connection, scope: Scope) -> None:
        self._connection, self._scope = connection, scope
        self._merger = Merger(connection)
        self._touched, self._whole = self._conditions()

    def measure(self) -> Loss:
        loss = Loss()
        query = sa.select(snapshots.c.minute, snapshots.c.mix, self._whole.label("whole"))
        rows = self._connection.execute(query.where(self._touched)).all()
        for row in rows:
            self._measure_snapshot(row, loss)
        if rows:
            minutes = [row.minute for row in rows]
            loss.reach(from_epoch_minute(min(minutes)), from_epoch_minute(max(minutes)))
        for day in self._days():
            held = trips_of(self._connection, day)
            going = {owner: self._in_scope(owner, table) for owner, table in held.items()}
            left = (table[~going[owner]] for owner, table in held.items())
            loss.pickups += count_trips(held.values()) - count_trips(left)
            times = pd.concat(table["time"][going[owner]] for owner, table in held.items())
            if len(times):
                loss.reach(times.min(), times.max())
        return loss

    def remove(self, progress: Progress = silent) -> Loss:
        loss = self.measure()
        query = sa.select(snapshots.c.minute, self._whole.label("whole")).where(self._touched)
        rows = self._connection.execute(query.order_by(snapshots.c.minute)).all()
        self._merger.delete([row.minute for row in rows if row.whole])
        reduced = [row.minute for row in rows if not row.whole]
        for done, minute in enumerate(reduced):
            progress("Removing", done / len(reduced))
            self._merger.replace(minute, self._remaining(minute))
        for minute in reduced:  # only now, lest one take in a neighbour's rows that have to go
            self._merger.settle(minute)
        for day in self._days():
            for owner, table in trips_of(self._connection, day).items():
                if (going := self._in_scope(owner, table)).any():
                    write_trips(self._connection, day, owner, table[~going])
        forget_empty_imports(self._connection)
        if self._merger.changed or loss.pickups:
            self._connection.execute(derived_pickups.delete())
            delete_prepared(self._connection)  # they hold copies of positions
            write_state(self._connection, LAST_REMOVAL, uuid.uuid4().hex)
            mark_data_changed(self._connection)
        return loss

    def _conditions(self) -> tuple[sa.ColumnElement[bool], sa.ColumnElement[bool]]:
        """Which snapshots have anything in scope, and which of those plainly go whole."""
        scope, minute = self._scope, snapshots.c.minute
        touched: list[sa.ColumnElement[bool]] = [minute.between(*self._minutes())]
        whole: list[sa.ColumnElement[bool]] = [minute.is_not(None)]
        if scope.import_id is not None:
            own = shares.c.minute == minute
            touched.append(sa.exists().where(own, shares.c.import_id == scope.import_id))
            whole.append(~sa.exists().where(own, shares.c.import_id != scope.import_id))
        if scope.operator is not None:
            texts = self._connection.scalars(sa.select(snapshots.c.fleets).distinct())
            named = {text: {name for name, _ in read_fleets(text)} for text in texts}
            among = [text for text, names in named.items() if scope.operator in names]
            touched.append(snapshots.c.fleets.in_(among))
            whole.append(snapshots.c.fleets.in_([text for text in among if len(named[text]) == 1]))
        return sa.and_(*touched), sa.and_(*whole)

    def _minutes(self) -> tuple[int, int]:
        start, end = self._scope.start, self._scope.end
        first = 0 if start is None else math.ceil(start.timestamp() / 60)
        last = _LAST_MINUTE if end is None else epoch_minute(end)
        return min(max(first, 0), _LAST_MINUTE), min(max(last, 0), _LAST_MINUTE)

    def _measure_snapshot(self, row: Any, loss: Loss) -> None:
        mix = read_mix(row.mix)
        vehicles = sum(kind.vehicles for kind in mix)
        if row.whole:
            left = left_in_service = 0
        elif self._scope.import_id is None:
            others = [kind for kind in mix if kind.operator != self._scope.operator]
            left, left_in_service = sum(kind.vehicles for kind in others), in_service(others)
        elif remaining := self._remaining(row.minute):
            merged = one_row_a_vehicle(joined(remaining.values()))
            left, left_in_service = len(merged), len(merged) - count_disabled(merged)
        else:
            left = left_in_service = 0
        loss.snapshots += not left
        loss.reduced += 0 < left < vehicles
        loss.positions += in_service(mix) - left_in_service
        loss.disabled += (vehicles - in_service(mix)) - (left - left_in_service)

    def _remaining(self, minute: int) -> Shares:
        remaining = {}
        for owner, sightings in self._merger.shares_of(minute).items():
            if self._scope.import_id not in (None, owner):
                remaining[owner] = sightings
            elif self._scope.operator is not None:
                others = sightings.filter(pc.not_equal(sightings["operator"], self._scope.operator))
                if len(others):
                    remaining[owner] = one_row_a_vehicle(others)
        return remaining

    def _days(self) -> list[int]:
        first, last = self._minutes()
        period = trips.c.day.between((first - 1) // MINUTES_PER_DAY, last // MINUTES_PER_DAY)
        query = sa.select(trips.c.day).where(period).distinct()
        if self._scope.import_id is not None:
            query = query.where(trips.c.import_id == self._scope.import_id)
        return list(self._connection.scalars(query))

    def _in_scope(self, owner: int, pickups: pd.DataFrame) -> pd.Series:
        scope = self._scope
        going = pd.Series(scope.import_id in (None, owner), pickups.index)
        if scope.start is not None:
            going &= pickups["time"] >= scope.start
        if scope.end is not None:
            going &= pickups["time"] <= scope.end
        if scope.operator is not None:
            going &= pickups["operator"] == scope.operator
        return going


def forget_empty_imports(connection: sa.Connection) -> None:
    holding = sa.union(sa.select(shares.c.import_id), sa.select(trips.c.import_id))
    connection.execute(imports.delete().where(imports.c.id.not_in(holding)))
