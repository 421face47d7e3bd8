"""One feed over time: when to ask it again, and whether it has stopped moving."""

from dataclasses import replace
from time import monotonic

import pandas as pd

from dbafs_core.clock import MINUTE
from dbafs_core.errors import DbafsError
from dbafs_core.history.timeline import MIN_FROZEN_FLEET
from dbafs_core.readers.live.feed import Feed, Reading
from dbafs_core.readers.live.web import FeedError
from dbafs_core.readers.positions.row_places import Whereabouts
from dbafs_core.settings.sources import CollectSettings

# An operator that misses a poll or two still has its fleet on the street.
CARRY_OVER = 10 * MINUTE


class Watch:
    """`error` is that of the last request; `reading` that of the last one that worked."""

    def __init__(self, feed: Feed, operator: str) -> None:
        self.feed = feed
        self.operator = operator
        self.reading: Reading | None = None
        self.error: DbafsError | None = None
        self.due_at: pd.Timestamp | None = None
        self._read_at: pd.Timestamp | None = None
        self._moved_at: pd.Timestamp | None = None
        self._own_time: pd.Timestamp | None = None
        self._failures = 0

    def refresh(self, now: pd.Timestamp, city: Whereabouts, settings: CollectSettings) -> None:
        started_s = monotonic()
        try:
            reading = self.feed.read(now, city)
        except DbafsError as error:
            self.error, self._failures = error, self._failures + 1
            wait_s = backoff_s(error, self._failures, settings) + monotonic() - started_s
            self.due_at = now + pd.Timedelta(seconds=wait_s)
            return
        moved = self.reading is None or reading.digest != self.reading.digest
        # Some feeds never advance their time, though their vehicles move.
        overdue = now - reading.time > settings.frozen_after_minutes * MINUTE
        clock_is_stuck = reading.time == self._own_time and overdue
        self._own_time = reading.time
        if clock_is_stuck and self.reading is not None:
            reading = replace(reading, time=now if moved else self.reading.time)
        if moved:
            self._moved_at = reading.time
        self.reading, self.error, self._read_at, self._failures = reading, None, now, 0
        self.due_at = now + pd.Timedelta(seconds=min(reading.ttl_s, settings.max_ttl_seconds))

    def current(self, now: pd.Timestamp) -> Reading | None:
        """The last reading, unless the feed has failed for too long since."""
        lapsed = self.error and self._read_at and now - self._read_at > CARRY_OVER
        return None if lapsed else self.reading

    def frozen_since(self, now: pd.Timestamp, settings: CollectSettings) -> pd.Timestamp | None:
        """Since when the feed's own time has stood still, if for too long."""
        if self.reading is None or self.error:
            return None
        ttl = pd.Timedelta(seconds=min(self.reading.ttl_s, settings.max_ttl_seconds))
        allowed = max(settings.frozen_after_minutes * MINUTE, 2 * ttl)
        return self.reading.time if now - self.reading.time > allowed else None

    def still_since(self, after: pd.Timedelta) -> pd.Timestamp | None:
        """Since when a whole fleet has stood still under an advancing time, if for too long."""
        if self.reading is None or self._moved_at is None or not after:
            return None
        is_fleet = len(self.reading.positions) >= MIN_FROZEN_FLEET
        return self._moved_at if is_fleet and self.reading.time - self._moved_at > after else None


def backoff_s(error: DbafsError, failures: int, settings: CollectSettings) -> float:
    """Twice as long after each failure, and never sooner than the server asked."""
    doubled = min(
        settings.interval_seconds * 2 ** min(failures - 1, 30), settings.max_backoff_seconds
    )
    return max(doubled, error.retry_after_s if isinstance(error, FeedError) else 0)
