"""Results that `update` works out for the pages, kept for as long as what they rest on."""

import hashlib
from collections.abc import Callable
from typing import Any, Generic, TypeAlias, TypeVar

import pandas as pd

from dbafs_core.clock import DAY, MINUTES_PER_DAY, epoch_minute
from dbafs_core.memo import Memo
from dbafs_core.storage import StoredResult
from dbafs_core.storage.results import PREPARED
from dbafs_core.workspace.city import City

Result = TypeVar("Result")
Period: TypeAlias = tuple[pd.Timestamp, pd.Timestamp]
Packed: TypeAlias = tuple[dict[str, Any], dict[str, pd.DataFrame]]


class Prepared(Generic[Result]):
    """One such result, which is safe to delete.

    It serves any period within a day of its own, so that a collector's polls do not outdate it.
    A change to its period's data, to the grid or to how the fleet is measured does.
    """

    def __init__(
        self,
        city: City,
        kind: str,
        format_version: int,
        pack: Callable[[Result], Packed],
        unpack: Callable[[StoredResult], Result],
    ) -> None:
        self._city, self._kind, self._format_version = city, PREPARED + kind, format_version
        self._pack, self._unpack = pack, unpack
        self._loaded, self._data = Memo(1), Memo(2)

    def find(self, period: Period, subject: str = "") -> Result | None:
        """`subject` names whatever else the result must have been made for."""
        loaded = self._loaded.get(self._city.store.results.revision(self._kind), self._load)
        if loaded is None:
            return None
        result, own, basis = loaded
        near = all(abs(one - other) < DAY for one, other in zip(own, period, strict=True))
        return result if near and basis == self._basis(own, subject) else None

    def ensure(self, period: Period, make: Callable[[], Result], subject: str = "") -> None:
        self._city.require_writable()
        if self.find(period, subject) is not None:
            return
        # Taken first, so that a change during the work leaves the result outdated.
        about = {"period": [time.isoformat() for time in period]}
        basis = self._basis(period, subject)
        document, tables = self._pack(make())
        document |= about | {"basis": basis}
        self._city.store.results.save(self._kind, self._format_version, document, tables)

    def _load(self) -> tuple[Result, Period, str] | None:
        stored = self._city.store.results.load(self._kind, self._format_version)
        if stored is None:
            return None
        start, end = map(pd.Timestamp, stored.document["period"])
        return self._unpack(stored), (start, end), stored.document["basis"]

    def _basis(self, period: Period, subject: str) -> str:
        city = self._city
        data = self._data.get((city.data_revision(), period), lambda: data_digest(city, period))
        settings = (
            each.model_dump_json() for each in (city.settings.history, city.settings.availability)
        )
        words = " ".join([subject, data, *settings, city.timezone, city.metric().fingerprint])
        return hashlib.sha256(words.encode() + city.grid().centres_xy.tobytes()).hexdigest()


def data_digest(city: City, period: Period) -> str:
    """Changes with the period's snapshots and given trips, without reading any positions."""
    store, minutes = city.store, [epoch_minute(time) for time in period]
    index = store.snapshots.index(*minutes)
    days = store.pickups.given(*(minute // MINUTES_PER_DAY for minute in minutes))
    trips = sum(int(day["time"].between(*period).sum()) for day in days.values())
    snapshots = hashlib.sha256(index.minutes.tobytes() + index.contents.tobytes())
    return f"{snapshots.hexdigest()} {trips}"
