"""One poll of a city's GBFS feeds, into one snapshot."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from dbafs_core.clock import DAY, MINUTE, in_words, iso
from dbafs_core.history.availability import Availability
from dbafs_core.json_values import JsonObject
from dbafs_core.readers.live.feed import Reading
from dbafs_core.readers.tally import NOT_FAULTS, REASONS, Tally
from dbafs_core.storage import Origin
from dbafs_core.words import counted
from dbafs_core.workspace.city import City
from dbafs_core.workspace.data.ingestion import Ingested, whereabouts
from dbafs_core.workspace.live import feed_log
from dbafs_core.workspace.live.census import Census
from dbafs_core.workspace.live.feed_watch import Watch
from dbafs_core.workspace.live.feed_zones import FeedZones


@dataclass(frozen=True)
class Poll:
    """What one poll of a city's feeds found.

    Attributes
    ----------
    state : str
        "live", "frozen", "empty" or "failed".
    message : str
        The line for the log.
    time : pandas.Timestamp or None
        That of the snapshot, if there is one.
    vehicles : int
        How many count as available.
    report : Ingested
        What was added and skipped, with notes on the feeds.
    """

    state: str
    message: str
    time: pd.Timestamp | None
    vehicles: int
    report: Ingested

    def as_json(self, timezone: str) -> JsonObject:
        """What `dbafs collect --once --json` prints, with the time on the clock of `timezone`."""
        time = self.time and iso(self.time, timezone)
        return {
            "state": self.state,
            "time": time,
            "vehicles": self.vehicles,
        } | self.report.as_json()

    def __str__(self) -> str:
        faults = [
            f"{rows:,} {REASONS[reason]}"
            for reason, rows in self.report.rows_skipped.items()
            if reason not in NOT_FAULTS
        ]
        return f"{self.message} Skipped {', '.join(faults)}." if faults else self.message


class Collector:
    def __init__(
        self, city: City, watches: Sequence[Watch], interval_s: float | None = None
    ) -> None:
        self._city = city
        self._settings = city.settings.collect
        if interval_s is not None:
            self._settings = self._settings.model_copy(update={"interval_seconds": interval_s})
        self._watches = watches
        self._zones = FeedZones(city, watches)
        self._origin = Origin("feed", ", ".join(watch.feed.address for watch in watches))
        self._said: dict[str, pd.Timestamp] = {}

    def poll(self, now: pd.Timestamp) -> Poll:
        """Ask the feeds that are due, and store what all of them show as one snapshot."""
        city = whereabouts(self._city)
        due = [watch for watch in self._watches if watch.due_at is None or watch.due_at <= now]
        for watch in due:
            watch.refresh(now, city, self._settings)
        fresh = [watch for watch in due if not watch.error]
        time = self._snapshot_time(fresh, now)
        fleet = self._fleet_at(time, now) if time else pd.DataFrame()
        added = self._city.store.add(self._origin, [fleet] if time else [])
        if time:
            self._zones.renew(now, fleet)
        census = Census.of(fleet, Availability(self._city.settings.availability))
        tally = _summed([watch.reading for watch in fresh if watch.reading])
        state, message, frozen_since = self._verdict(now, time, census)
        message = " ".join([message, *self._news(tally.notes, now)])
        feed_log.log_poll(self._city.store, now, state, message, frozen_since)
        return Poll(
            state,
            message,
            time,
            census.available.total(),
            Ingested.of(tally, added.positions, added.snapshots),
        )

    def next_due(self, last_poll: pd.Timestamp) -> pd.Timestamp:
        soonest = min(watch.due_at or last_poll for watch in self._watches)
        return max(soonest, last_poll + pd.Timedelta(seconds=self._settings.interval_seconds))

    def _snapshot_time(self, fresh: Sequence[Watch], now: pd.Timestamp) -> pd.Timestamp | None:
        showing = [w for w in self._watches if (seen := w.current(now)) and len(seen.positions)]
        time = max((watch.time for watch in showing if watch in fresh), default=None)
        if time is None:
            return None
        # If only a frozen feed answered, the others' fleets must not be dated back to its time.
        newest = max(watch.time for watch in showing)
        return newest if newest - time > self._settings.frozen_after_minutes * MINUTE else time

    def _fleet_at(self, time: pd.Timestamp, now: pd.Timestamp) -> pd.DataFrame:
        """Operators publish at moments of their own, so all take the time of the latest."""
        tables = [
            reading.positions.assign(time=time, operator=watch.operator)
            for watch in self._watches
            if (reading := watch.current(now)) and not watch.frozen_since(time, self._settings)
        ]
        return pd.concat(tables, ignore_index=True)

    def _verdict(
        self, now: pd.Timestamp, time: pd.Timestamp | None, census: Census
    ) -> tuple[str, str, pd.Timestamp | None]:
        settings, zone = self._city.settings, self._city.timezone
        problems = [str(watch.error) for watch in self._watches if watch.error]
        if time is None:
            empty = "The feed lists no available vehicles. That counts as a gap."
            return ("failed", " ".join(problems), None) if problems else ("empty", empty, None)
        frozen = 0
        for watch in self._watches:
            still = watch.still_since(settings.history.frozen_after_minutes * MINUTE)
            if since := watch.frozen_since(now, self._settings) or still:
                frozen += 1
                problems.append(f"{watch.feed.address} is frozen since {in_words(since, zone)}.")
        if frozen == len(self._watches):
            # A fleet that stands still under an advancing time is stored, and history flags it.
            stopped = time if now - time > self._settings.frozen_after_minutes * MINUTE else None
            return "frozen", " ".join([*problems, "That counts as a gap."]), stopped
        vehicles = census.available.total()
        headline = f"{counted(vehicles, 'vehicle')} at {in_words(time, zone)}."
        message = " ".join([headline, *census.details(), *problems])
        return "live" if vehicles else "empty", message, None

    def _news(self, notes: Sequence[str], now: pd.Timestamp) -> list[str]:
        """A note that holds at every poll is logged once a day."""
        self._said = {note: said for note, said in self._said.items() if now - said < DAY}
        news = [note for note in notes if note not in self._said]
        self._said |= dict.fromkeys(news, now)
        return news


def _summed(readings: Sequence[Reading]) -> Tally:
    total = Tally()
    for tally in (reading.tally for reading in readings):
        total.rows_read += tally.rows_read
        total.rows_kept += tally.rows_kept
        total.skipped += tally.skipped
        total.examples |= tally.examples
        total.note(*tally.notes)
    return total
