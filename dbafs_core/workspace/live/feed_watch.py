"""One feed over time: when to ask it again, when its fleet stood so, and whether it has frozen."""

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

_HOUR = 60 * MINUTE
_CLOCKS_DIFFER_BY = 2 * MINUTE
_USUAL_AGE = 5 * MINUTE
_WIDEST_TIME_ZONE = 14 * _HOUR


class Watch:
    """`error` is that of the last request; `reading` that of the last one that worked.

    `time` is when the fleet stood as in that reading. `notes` are said with every poll.
    """

    def __init__(self, feed: Feed, operator: str, notes: tuple[str, ...] = ()) -> None:
        self.feed = feed
        self.operator = operator
        self.notes = notes
        self.reading: Reading | None = None
        self.time = pd.Timestamp(0, tz="UTC")
        self.error: DbafsError | None = None
        self.due_at: pd.Timestamp | None = None
        self._read_at: pd.Timestamp | None = None
        self._moved_at: pd.Timestamp | None = None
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
        self.time, clock_fault = self._dated(reading, moved, now, settings)
        if clock_fault:
            reading.tally.note(
                f"The clock of {self.feed.address} {clock_fault}, so the time of the poll is used."
            )
        reading.tally.note(*self.notes)
        if moved:
            self._moved_at = self.time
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
        return self.time if now - self.time > allowed else None

    def still_since(self, after: pd.Timedelta) -> pd.Timestamp | None:
        """Since when a whole fleet has stood still under an advancing time, if for too long."""
        if self.reading is None or self._moved_at is None or not after:
            return None
        is_fleet = len(self.reading.positions) >= MIN_FROZEN_FLEET
        return self._moved_at if is_fleet and self.time - self._moved_at > after else None

    def _dated(
        self, reading: Reading, moved: bool, now: pd.Timestamp, settings: CollectSettings
    ) -> tuple[pd.Timestamp, str | None]:
        """The feed's own time where it can be believed, and else the poll's, with the reason."""
        own, earlier = reading.published, self.reading and self.reading.published
        if own is None:
            return now, None
        if own == earlier and not moved:
            return self.time, None
        if own > now:
            return now, "runs ahead" if own - now > _CLOCKS_DIFFER_BY else None
        age = now - own
        if earlier is None or age <= settings.frozen_after_minutes * MINUTE:
            return own, None
        if own == earlier:
            return now, "stands still while its vehicles move"
        # Local time that is labelled as UTC.
        off_by_hours = (age + _CLOCKS_DIFFER_BY) % _HOUR < _USUAL_AGE + _CLOCKS_DIFFER_BY
        if off_by_hours and age < _WIDEST_TIME_ZONE:
            return now, "runs behind by whole hours"
        return own, None


def backoff_s(error: DbafsError, failures: int, settings: CollectSettings) -> float:
    """Twice as long after each failure, and never sooner than the server asked."""
    doubled = min(
        settings.interval_seconds * 2 ** min(failures - 1, 30), settings.max_backoff_seconds
    )
    return max(doubled, error.retry_after_s if isinstance(error, FeedError) else 0)
