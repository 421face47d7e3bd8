"""One poll of a city's GBFS feeds, into one snapshot."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from dbafs_core.clock import DAY, MINUTE, in_words, iso
from dbafs_core.errors import DbafsError
from dbafs_core.json_values import JsonObject
from dbafs_core.readers.live.feed import Reading
from dbafs_core.readers.tally import NOT_FAULTS, REASONS, Tally
from dbafs_core.workspace.city import City
from dbafs_core.workspace.data.ingestion import Ingested, whereabouts
from dbafs_core.workspace.live import feed_log
from dbafs_core.workspace.live.feed_watch import Watch
from dbafs_core.workspace.services.parking import Parking

log = logging.getLogger("dbafs")

AREA_MUST_HOLD_SHARE = 0.8
NEAR_THE_AREA_DEGREES = 0.005


@dataclass(frozen=True)
class Poll:
    """`state` is "live", "frozen", "empty" or "failed". `time` is the snapshot's, if any."""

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
        self._zones_read_at: pd.Timestamp | None = None

    def poll(self, now: pd.Timestamp) -> Poll:
        """Ask the feeds that are due, and store what all of them show as one snapshot."""
        city = whereabouts(self._city)
        due = [watch for watch in self._watches if watch.due_at is None or watch.due_at <= now]
        for watch in due:
            watch.refresh(now, city, self._settings)
        fresh = [watch.reading for watch in due if watch.reading and not watch.error]
        time = self._snapshot_time(fresh, now)
        positions = self._fleet_at(time, now) if time else pd.DataFrame()
        added = self._city.store.snapshots.add([positions] if time else [])
        if time and (self._zones_read_at is None or now - self._zones_read_at > DAY):
            self._zones_read_at = now
            self._adopt_zones(positions)
        state, message, frozen_since = self._verdict(now, time, len(positions))
        feed_log.log_poll(self._city.store, now, state, message, frozen_since)
        report = Ingested.of(_summed(fresh), added.positions, added.snapshots)
        return Poll(state, message, time, len(positions), report)

    def next_due(self, last_poll: pd.Timestamp) -> pd.Timestamp:
        soonest = min(watch.due_at or last_poll for watch in self._watches)
        return max(soonest, last_poll + pd.Timedelta(seconds=self._settings.interval_seconds))

    def _snapshot_time(self, fresh: Sequence[Reading], now: pd.Timestamp) -> pd.Timestamp | None:
        time = max((reading.time for reading in fresh if len(reading.positions)), default=None)
        if time is None:
            return None
        # If only a frozen feed answered, the others' fleets must not be dated back to its time.
        current = (watch.current(now) for watch in self._watches)
        newest = max(reading.time for reading in current if reading and len(reading.positions))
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
        self, now: pd.Timestamp, time: pd.Timestamp | None, vehicles: int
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
        return (
            "live",
            " ".join([f"{vehicles:,} vehicles at {in_words(time, zone)}.", *problems]),
            None,
        )

    def _adopt_zones(self, positions: pd.DataFrame) -> None:
        """Keep the no-parking zones current, and take the area if the city has none yet."""
        books = {w.operator: book for w in self._watches if (book := w.feed.geofencing())}
        self._city.service(Parking).adopt(books, [watch.operator for watch in self._watches])
        area = shapely.union_all([book.area(positions["time"].iloc[0]) for book in books.values()])
        if area.is_empty or self._city.given_area() or self._city.clusters_if_any():
            return
        shapely.prepare(area)
        places = shapely.points(positions["lon"], positions["lat"])
        # Some systems publish only their slow zones, which are no outline of the city.
        if np.mean(shapely.dwithin(area, places, NEAR_THE_AREA_DEGREES)) >= AREA_MUST_HOLD_SHARE:
            try:
                self._city.set_area(area)
                log.info("Took the system area from the feed's geofencing zones.")
            except DbafsError as error:
                log.warning("The feed's zones cannot be the system area: %s", error)


def _summed(readings: Sequence[Reading]) -> Tally:
    total = Tally()
    for tally in (reading.tally for reading in readings):
        total.rows_read += tally.rows_read
        total.rows_kept += tally.rows_kept
        total.skipped += tally.skipped
        total.examples |= tally.examples
    return total
