"""Pick-ups by UTC day: those a user gave, and a cache of those derived from snapshots."""

import contextlib
from collections.abc import Callable, Iterable
from itertools import groupby

import pandas as pd
import sqlalchemy as sa

from dbafs_core.clock import MINUTES_PER_DAY, epoch_minute, epoch_minutes
from dbafs_core.errors import DbafsError
from dbafs_core.storage.database import Database, replace_row
from dbafs_core.storage.documents import from_parquet, to_parquet
from dbafs_core.storage.imports import Added
from dbafs_core.storage.schema import derived_pickups, trips

PLACE_AND_TIME = ["time", "lat", "lon"]
FLEET = ["operator", "vehicle_type"]


class PickupStore:
    """Its tables have time, lat, lon, operator and vehicle_type; an unknown text is empty."""

    def __init__(self, database: Database, add: Callable[[pd.DataFrame], Added]) -> None:
        self._database = database
        self._add = add

    def add(self, pickups: pd.DataFrame) -> int:
        """`Store.add` with no origin to name. Returns how many of the rows were new."""
        return self._add(pickups).pickups

    def extent(self) -> tuple[int, int] | None:
        """The minutes of the first and the last given pick-up, if there are any."""
        query = sa.select(sa.func.min(trips.c.first_minute), sa.func.max(trips.c.last_minute))
        with self._database.reading() as connection:
            first, last = connection.execute(query).one()
        return None if first is None else (first, last)

    def count(self) -> int:
        """How many pick-ups were given."""
        query = sa.select(trips.c.day, sa.func.count(), sa.func.max(trips.c.pickups))
        with self._database.reading() as connection:
            return sum(
                pickups if imports == 1 else count_trips(trips_of(connection, day).values())
                for day, imports, pickups in connection.execute(query.group_by(trips.c.day)).all()
            )

    def operators(self) -> set[str]:
        with self._database.reading() as connection:
            days = connection.scalars(sa.select(trips.c.parquet))
            return {name for parquet in days for name in _unpacked(parquet)["operator"].unique()}

    def given(self, first_day: int, last_day: int) -> dict[int, pd.DataFrame]:
        query = sa.select(trips.c.day, trips.c.parquet).order_by(trips.c.day)
        with self._database.reading() as connection:
            rows = connection.execute(query.where(trips.c.day.between(first_day, last_day))).all()
        return {
            day: _merged(_unpacked(row.parquet) for row in own)
            for day, own in groupby(rows, lambda row: row.day)
        }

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


def add_trips(connection: sa.Connection, import_id: int, pickups: pd.DataFrame) -> tuple[int, bool]:
    """How many of the pick-ups were new, and whether anything changed."""
    table = _typed(pickups)
    days = epoch_minutes(pd.DatetimeIndex(table["time"])) // MINUTES_PER_DAY
    added, changed = 0, False
    for day, rows in table.groupby(days):
        known = trips_of(connection, int(day))
        own = _merged([known.get(import_id, rows.iloc[:0]), rows])
        before = _merged(known.values()) if known else rows.iloc[:0]
        after = _merged((known | {import_id: own}).values())
        write_trips(connection, int(day), import_id, own)
        added += len(after) - len(before)
        changed |= not after.equals(before)
    return added, changed


def trips_of(connection: sa.Connection, day: int) -> dict[int, pd.DataFrame]:
    """One day's pick-ups, by the id of the import that gave them."""
    rows = connection.execute(trips.select().filter_by(day=day))
    return {row.import_id: _unpacked(row.parquet) for row in rows}


def write_trips(connection: sa.Connection, day: int, import_id: int, rows: pd.DataFrame) -> None:
    """Replace what one import holds of one day."""
    connection.execute(trips.delete().filter_by(day=day, import_id=import_id))
    if len(rows):
        values = {
            "pickups": len(rows),
            "first_minute": epoch_minute(rows["time"].min()),
            "last_minute": epoch_minute(rows["time"].max()),
            "parquet": to_parquet(rows.reset_index(drop=True)),
        }
        connection.execute(trips.insert(), {"day": day, "import_id": import_id, **values})


def count_trips(tables: Iterable[pd.DataFrame]) -> int:
    """How many pick-ups the imports of one day hold between them."""
    return len(_merged(some)) if (some := list(tables)) else 0


def _typed(pickups: pd.DataFrame) -> pd.DataFrame:
    table = pickups[PLACE_AND_TIME].astype(
        {"time": "datetime64[us, UTC]", "lat": float, "lon": float}
    )
    texts = pickups.reindex(columns=FLEET).astype("str").fillna("")
    return table.assign(**{name: texts[name].array for name in FLEET})


def _unpacked(parquet: bytes) -> pd.DataFrame:
    table = from_parquet(parquet)
    return table if "operator" in table else _typed(table)  # format 1 named no fleets


def _merged(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Each trip once. Of two rows for one trip, the one that names its fleet is kept."""
    first, *others = tables
    if not others:
        return first
    # Two trips can start at one dock in one minute, so repeats within a table are numbered.
    ordered = (each.sort_values(FLEET, ascending=False) for each in (first, *others))
    numbered = pd.concat(
        each.assign(repeat=each.groupby(PLACE_AND_TIME).cumcount()) for each in ordered
    )
    key = [*PLACE_AND_TIME, "repeat"]
    merged = numbered.sort_values(key + FLEET).drop_duplicates(key, keep="last")
    return merged.drop(columns="repeat").reset_index(drop=True)
