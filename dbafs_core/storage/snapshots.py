"""Reads raw positions, one row for each snapshot."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import sqlalchemy as sa

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import from_epoch_minute
from dbafs_core.storage.database import Database
from dbafs_core.storage.fleet import packing
from dbafs_core.storage.fleet.mix import Mix, read_fleets, read_mix
from dbafs_core.storage.fleet.sightings import ATTRIBUTES, to_frame
from dbafs_core.storage.fleet.vehicles import Snapshot, as_snapshot
from dbafs_core.storage.imports import Added
from dbafs_core.storage.schema import snapshot_vehicles, snapshots

_ROWS_PER_QUERY = 100


@dataclass(frozen=True)
class Totals:
    """Disabled vehicles are not among the `positions`."""

    snapshots: int
    positions: int


class Index(NamedTuple):
    """An entry for each snapshot of a period, in order.

    `digests` change with the vehicles' places, and `contents` with anything about them.
    `fleets` holds places in `fleet_lists`, each a list of operators with a type.
    """

    minutes: IntArray
    vehicles: IntArray
    digests: IntArray
    contents: IntArray
    fleets: IntArray
    fleet_lists: list[list[tuple[str, str]]]

    def operators(self) -> list[str]:
        return sorted({name for fleets in self.fleet_lists for name, _ in fleets})

    def holding(self, operator: str) -> BoolArray:
        """Which snapshots have vehicles of that operator."""
        holds = [any(name == operator for name, _ in fleets) for fleets in self.fleet_lists]
        return np.array(holds, dtype=bool)[self.fleets]


class Packed(NamedTuple):
    """A stored snapshot, with no bytes for the parts that were not asked for."""

    mix: Mix
    coordinates: bytes
    details: bytes


class SnapshotStore:
    """Gives all that is stored, available or not. `add` is `Store.add` with no origin to name."""

    def __init__(self, database: Database, add: Callable[[Iterable[pd.DataFrame]], Added]) -> None:
        self._database = database
        self.add = add

    def totals(self) -> Totals:
        query = sa.select(sa.func.count(), sa.func.coalesce(sa.func.sum(snapshots.c.vehicles), 0))
        with self._database.reading() as connection:
            return Totals(*map(int, connection.execute(query).one()))

    def first_minute(self) -> int | None:
        with self._database.reading() as connection:
            return connection.scalar(sa.select(sa.func.min(snapshots.c.minute)))

    def last_minute(self, at_or_before: int | None = None) -> int | None:
        query = sa.select(sa.func.max(snapshots.c.minute))
        if at_or_before is not None:
            query = query.where(snapshots.c.minute <= at_or_before)
        with self._database.reading() as connection:
            return connection.scalar(query)

    def fleets(self) -> list[tuple[str, str]]:
        """Every operator with each of its types, over all time. An unknown one is empty."""
        with self._database.reading() as connection:
            lists = connection.scalars(sa.select(snapshots.c.fleets).distinct()).all()
        return sorted({fleet for text in lists for fleet in read_fleets(text)})

    def index(self, first_minute: int, last_minute: int) -> Index:
        query = sa.select(*snapshots.c["minute", "vehicles", "digest", "content", "fleets"])
        query = query.where(snapshots.c.minute.between(first_minute, last_minute))
        with self._database.reading() as connection:
            rows = connection.execute(query.order_by(snapshots.c.minute)).all()
        *numbers, fleets = zip(*rows, strict=True) if rows else [()] * 5
        minutes, vehicles, digests, contents = np.array(numbers, dtype=np.int64)
        codes, texts = pd.factorize(np.array(fleets, dtype=object))
        return Index(minutes, vehicles, digests, contents, codes, list(map(read_fleets, texts)))

    def packed(
        self, minutes: Sequence[int], *, coordinates: bool = True, details: bool = True
    ) -> Iterator[tuple[int, Packed]]:
        """Those of the minutes that have a snapshot. Pass them in order to get them in order."""
        key, vehicles = snapshots.c.minute, snapshot_vehicles.c
        query = sa.select(
            key,
            snapshots.c.mix,
            vehicles.coordinates if coordinates else sa.null(),
            vehicles.details if details else sa.null(),
        ).order_by(key)
        if coordinates or details:
            query = query.join_from(snapshots, snapshot_vehicles, key == vehicles.minute)
        for start in range(0, len(minutes), _ROWS_PER_QUERY):
            wanted = [int(minute) for minute in minutes[start : start + _ROWS_PER_QUERY]]
            with self._database.reading() as connection:
                rows = connection.execute(query.where(key.in_(wanted))).all()
            for minute, mix, places, rest in rows:
                yield minute, Packed(read_mix(mix), places or b"", rest or b"")

    def coordinates(self, minutes: Sequence[int]) -> dict[int, FloatArray]:
        """Latitudes and longitudes, shape (2, vehicles), by minute."""
        return {
            minute: packing.unpack_coordinates(stored.coordinates)
            for minute, stored in self.packed(minutes, details=False)
        }

    def with_disabled(self, minutes: Sequence[int]) -> list[int]:
        """Those of the minutes whose snapshot has a disabled vehicle."""
        rows = self.packed(minutes, coordinates=False, details=False)
        return [at for at, stored in rows if any(kind.state == "disabled" for kind in stored.mix)]

    def attributes(self, minutes: Sequence[int]) -> list[str]:
        """The attributes that are known of any vehicle in these snapshots."""
        rows = self.packed(minutes, coordinates=False)
        known = {name for _, stored in rows for name in packing.column_names(stored.details)}
        return [name for name in ATTRIBUTES if name in known]

    def tables(self, minutes: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Each snapshot with all the columns that `Store.add` takes."""
        for _, stored in self.packed(minutes):
            yield to_frame(packing.unpack(stored.coordinates, stored.details))

    def read(self, minutes: Sequence[int]) -> Iterator[Snapshot]:
        for minute, stored in self.packed(minutes):
            sightings = packing.unpack(stored.coordinates, stored.details)
            yield as_snapshot(from_epoch_minute(minute), sightings)
