"""Runs a simulated town, and polls it as a feed would."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dbafs_core.arrays import IntArray
from dbafs_core.clock import MINUTES_PER_DAY, minute_of_week
from dbafs_core.simulation.demand import Demand
from dbafs_core.simulation.fleet import Fleet
from dbafs_core.simulation.luck import Luck
from dbafs_core.simulation.scenario import Scenario
from dbafs_core.simulation.town import Kind

GPS_DRIFT_M, GPS_DRIFT_SHARE = 8, 0.1
COLLECTION_HOUR = 1
OUTAGE_AT_SHARE, OUTAGE_MINUTES = 0.3, 300


def simulate(scenario: Scenario) -> Iterator[pd.DataFrame]:
    """Raw positions of a simulated town, about a day at a time. The scenario's seed decides all.

    Yields
    ------
    pandas.DataFrame
        `time`, `vehicle_id`, `lat` and `lon`; with batteries, also `battery_pct` and `disabled`.
    """
    return Simulation(scenario).positions()


class Simulation:
    """A town as it stands after `poll`, with the truth that no feed shows.

    Attributes
    ----------
    wished, ridden
        The trips wished for, and those made, in the interval before each poll.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.poll = scenario, -1
        self._rng = rng = np.random.default_rng(scenario.seed)
        town, count = scenario.town, scenario.vehicles
        self.demand = Demand(scenario, rng)
        self._counts = self.demand.counts(scenario.polls, rng)
        xy = self.demand.places_in(rng.choice(len(Kind), count, p=town.starting_shares), rng)
        battery_pct = rng.uniform(20, 100, count) if town.batteries else np.full(count, 100.0)
        self.fleet = Fleet(town, xy, battery_pct)
        self.wished, self.ridden = self._counts.sum(axis=1), np.zeros(len(self._counts), np.int64)

    def positions(self, until: pd.Timestamp | None = None) -> Iterator[pd.DataFrame]:
        """Run on to `until`, or to the scenario's end, and yield what `simulate` does."""
        scenario, polls = self.scenario, self.scenario.polls
        stop = len(polls) if until is None else int(polls.searchsorted(until, side="right"))
        minutes_of_day = minute_of_week(polls, scenario.timezone) % MINUTES_PER_DAY
        outage_start = OUTAGE_AT_SHARE * scenario.days * MINUTES_PER_DAY
        seen, luck = [], Luck(self._rng)
        for poll in range(self.poll + 1, stop):
            self.poll, minute = poll, poll * scenario.poll_minutes
            wishes = self.demand.wishes(self._counts[poll], self._rng)
            self.ridden[poll] = self.fleet.ride(wishes, minute, scenario.poll_minutes, luck)
            self.send_crews(self.fleet, minute, minutes_of_day[poll], self._rng, luck)
            if not 0 < minute - outage_start <= OUTAGE_MINUTES:
                seen.append(self._sighting())
            if seen and (len(seen) * scenario.poll_minutes >= MINUTES_PER_DAY or poll == stop - 1):
                yield self._table(polls, seen)
                seen = []

    def send_crews(
        self, fleet: Fleet, minute: int, minute_of_day: int, rng: np.random.Generator, luck: Luck
    ) -> None:
        """The operator's daily routine, which goes on with or without a plan."""
        scenario, batteries = self.scenario, self.scenario.town.batteries
        if 0 <= minute_of_day - 60 * COLLECTION_HOUR < scenario.poll_minutes:
            count = round(scenario.town.collected_share * scenario.vehicles)
            drops = self.demand.places_in(np.full(count, Kind.RESIDENTIAL), rng)
            fleet.collect(drops, minute, luck)
        if batteries and 0 <= minute_of_day - 60 * batteries.crew_hour < scenario.poll_minutes:
            fleet.swap_low_batteries(batteries, minute, luck)

    def ids(self, vehicles: IntArray, rides: IntArray) -> pd.api.extensions.ExtensionArray:
        """What the feed calls these vehicles after this many rides."""
        renamed = self.scenario.town.renames_after_rides
        numbers, rows = np.unique(
            vehicles + renamed * rides * self.scenario.vehicles, return_inverse=True
        )
        return pd.array([f"bike-{number:04d}" for number in numbers.tolist()], dtype="str")[rows]

    def _sighting(self) -> tuple[np.ndarray, ...]:
        fleet, rng = self.fleet, self._rng
        listed = fleet.standing(self.poll * self.scenario.poll_minutes)
        drifts = rng.random((len(listed), 1)) < GPS_DRIFT_SHARE
        xy = fleet.xy[listed] + drifts * rng.normal(0, GPS_DRIFT_M, (len(listed), 2))
        polls = np.full(len(listed), self.poll)
        return polls, listed, xy, fleet.rides[listed], fleet.battery_pct[listed], fleet.flat[listed]

    def _table(self, polls: pd.DatetimeIndex, seen: list[tuple[np.ndarray, ...]]) -> pd.DataFrame:
        poll, vehicles, xy, rides, battery_pct, flat = map(np.concatenate, zip(*seen, strict=True))
        lat, lon = self.scenario.plane.to_lat_lon(*xy.T)
        ids = self.ids(vehicles, rides)
        table = pd.DataFrame(
            {"time": polls[poll], "vehicle_id": ids, "lat": lat.round(6), "lon": lon.round(6)}
        )
        if self.scenario.town.batteries:
            return table.assign(battery_pct=np.floor(battery_pct), disabled=flat)
        return table
