"""One city's database, by what it holds."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from dbafs_core.clock import from_epoch_minute
from dbafs_core.progress import Progress, silent
from dbafs_core.storage.database import Database, mark_data_changed
from dbafs_core.storage.fleet.spool import spooled
from dbafs_core.storage.imports import (
    UNNAMED,
    Added,
    Import,
    Origin,
    list_imports,
    open_import,
    repeats_another,
)
from dbafs_core.storage.merging import Merger, Postponement
from dbafs_core.storage.pickups import PickupStore, add_trips
from dbafs_core.storage.recorded import RecordedStore
from dbafs_core.storage.removal import Loss, Remover, Scope, forget_empty_imports
from dbafs_core.storage.results import ResultStore, delete_result
from dbafs_core.storage.snapshots import SnapshotStore
from dbafs_core.storage.thinning import spare_minutes


class Store:
    """Opens a SQLite file or a PostgreSQL URL, and creates or migrates its tables."""

    def __init__(self, location: Path | str, scratch_folder: Path | None = None) -> None:
        self.database = Database(location)
        self._scratch_folder = scratch_folder
        add = partial(self.add, UNNAMED)
        self.snapshots = SnapshotStore(self.database, add)
        self.recorded = RecordedStore(self.database)
        self.pickups = PickupStore(self.database, lambda table: add((), lambda: table))
        self.results = ResultStore(self.database)

    def add(
        self,
        origin: Origin,
        batches: Iterable[pd.DataFrame],
        trips: Callable[[], pd.DataFrame] | None = None,
        postponed: Iterable[Postponement] = (),
    ) -> Added:
        """Merge sightings and trips into what is stored, as one import: all of them, or none.

        Parameters
        ----------
        origin : Origin
            Where they come from.
        batches : iterable of pandas.DataFrame
            Sightings in any order: time, lat and lon, and optionally vehicle_id, operator,
            vehicle_type, battery_pct, range_m, station_id, disabled and reported (when the
            vehicle was last heard of). The rows of one minute are one snapshot.
        trips : callable, optional
            Called once the batches are used up. It gives the time, lat and lon of pick-ups, and
            optionally their operator and vehicle_type.
        postponed : iterable, optional
            Read once the batches are used up: stored rows that belong to one of their snapshots.
        """
        with spooled(batches, self._scratch_folder) as minutes:
            pickups = pd.DataFrame() if trips is None else trips()
            with self.database.writing() as connection:
                import_id, merger = open_import(connection, origin), Merger(connection)
                for postponement in postponed:
                    merger.postpone(*postponement)
                rows = merger.add_all(minutes, import_id)
                new_trips, trips_changed = (
                    add_trips(connection, import_id, pickups) if len(pickups) else (0, False)
                )
                if merger.changed or trips_changed:
                    mark_data_changed(connection)
                elif not (rows or len(pickups)) or (
                    origin.kind == "files" and repeats_another(connection, import_id)
                ):
                    connection.rollback()
                    return Added(rows, 0, 0)
        counts = merger.snapshots, merger.positions, merger.disabled
        return Added(rows, *counts, new_trips, import_id)

    def imports(self) -> list[Import]:
        """The imports that hold anything, oldest first."""
        with self.database.reading() as connection:
            return list_imports(connection)

    def measure_removal(self, scope: Scope) -> Loss:
        """What `remove` would cost now."""
        with self.database.reading() as connection:
            return Remover(connection, scope).measure()

    def remove(
        self, scope: Scope, forgotten: Iterable[str] = (), progress: Progress = silent
    ) -> Loss:
        """Take out all that is in scope, and the kinds of result in `forgotten`, or nothing."""
        with self.database.writing() as connection:
            loss = Remover(connection, scope).remove(progress)
            for kind in forgotten:
                delete_result(connection, kind)
        return loss

    def thin(self, last_minute: int, every_minutes: int, *, dry_run: bool = False) -> Loss:
        """Up to `last_minute`, keep only each operator's last snapshot of every so many minutes."""
        index = self.snapshots.index(0, last_minute // every_minutes * every_minutes)
        spare = spare_minutes(index, every_minutes)
        if not len(spare):
            return Loss()
        loss = Loss(len(spare), positions=int(index.vehicles[np.isin(index.minutes, spare)].sum()))
        loss.reach(from_epoch_minute(spare[0]), from_epoch_minute(spare[-1]))
        if not dry_run:
            with self.database.writing() as connection:
                Merger(connection).delete(spare.tolist())
                forget_empty_imports(connection)
                mark_data_changed(connection)
        return loss

    def close(self) -> None:
        self.database.close()
