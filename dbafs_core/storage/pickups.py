"""Pick-ups by UTC day: those a user gave, and a cache of those derived from snapshots."""

import contextlib

import pandas as pd
import sqlalchemy as sa

from dbafs_core.clock import MINUTES_PER_DAY, epoch_minutes
from dbafs_core.errors import DbafsError
from dbafs_core.storage.database import Database, mark_data_changed, replace_row
from dbafs_core.storage.documents import from_parquet, to_parquet
from dbafs_core.storage.schema import derived_pickups, given_pickups

COLUMNS = ["time", "lat", "lon"]


class PickupStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, pickups: pd.DataFrame) -> int:
        """Merge a table of time, lat and lon. Returns how many of its rows were new."""
        table = pickups[COLUMNS].astype({"time": "datetime64[us, UTC]", "lat": float, "lon": float})
        days = epoch_minutes(pd.DatetimeIndex(table["time"])) // MINUTES_PER_DAY
        with self._database.writing() as connection:
            added = sum(_merge_day(connection, int(day), rows) for day, rows in table.groupby(days))
            if added:
                mark_data_changed(connection)
        return added

    def given(self, first_day: int, last_day: int) -> dict[int, pd.DataFrame]:
        query = given_pickups.select().where(given_pickups.c.day.between(first_day, last_day))
        with self._database.reading() as connection:
            return {row.day: from_parquet(row.parquet) for row in connection.execute(query)}

    def derived(self, day: int, fingerprint: str) -> pd.DataFrame | None:
        """The cached day, if it was derived from the data and settings that `fingerprint` names."""
        query = sa.select(derived_pickups.c.parquet).filter_by(day=day, fingerprint=fingerprint)
        with self._database.reading() as connection:
            parquet = connection.scalar(query)
        return None if parquet is None else from_parquet(parquet)

    def keep_derived(self, day: int, fingerprint: str, pickups: pd.DataFrame) -> None:
        """Only a cache: it neither waits for another writer nor minds a read-only database."""
        values = {"day": day, "fingerprint": fingerprint, "parquet": to_parquet(pickups)}
        with contextlib.suppress(DbafsError), self._database.writing(wait=False) as connection:
            replace_row(connection, derived_pickups, **values)


def _merge_day(connection: sa.Connection, day: int, rows: pd.DataFrame) -> int:
    parquet = connection.scalar(sa.select(given_pickups.c.parquet).filter_by(day=day))
    known = rows.iloc[:0] if parquet is None else from_parquet(parquet)
    # Two trips can start at one dock in one minute, so repeats within a table are numbered.
    numbered = [each.assign(repeat=each.groupby(COLUMNS).cumcount()) for each in (known, rows)]
    merged = pd.concat(numbered).drop_duplicates()[COLUMNS].sort_values(COLUMNS, ignore_index=True)
    if len(merged) > len(known):
        replace_row(connection, given_pickups, day=day, parquet=to_parquet(merged))
    return len(merged) - len(known)
