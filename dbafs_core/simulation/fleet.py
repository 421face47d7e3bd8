"""Moves a fleet through the simulated trips, and polls it as a feed would."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY, minute_of_week
from dbafs_core.simulation.demand import Wishes
from dbafs_core.simulation.scenario import Kind, Scenario

MAX_WALK_M = 450
RIDE_M_PER_MIN = 190
GPS_DRIFT_M, GPS_DRIFT_SHARE = 8, 0.1
CHARGING_HOUR, CHARGING_MINUTES, CHARGED_SHARE = 1, 270, 0.06
OUTAGE_AT_SHARE, OUTAGE_MINUTES = 0.3, 300
STARTING_SHARES = (0.15, 0.67, 0.13, 0.05)  # by Kind


def simulate(scenario: Scenario) -> Iterator[pd.DataFrame]:
    """Raw positions (time, vehicle_id, lat, lon), about a day at a time. Seeded."""
    polls = scenario.polls
    ids = pd.array([f"bike-{number:04d}" for number in range(scenario.vehicles)], dtype="str")
    seen: list[tuple[int, IntArray, FloatArray]] = []
    for sighting in _sightings(scenario):
        seen.append(sighting)
        if len(seen) * scenario.poll_minutes >= MINUTES_PER_DAY or sighting[0] == len(polls) - 1:
            numbers, vehicles, xy = zip(*seen, strict=True)
            lat, lon = scenario.plane.to_lat_lon(*np.concatenate(xy).T)
            yield pd.DataFrame(
                {
                    "time": polls[np.repeat(numbers, [len(each) for each in vehicles])],
                    "vehicle_id": ids[np.concatenate(vehicles)],
                    "lat": lat.round(6),
                    "lon": lon.round(6),
                }
            )
            seen = []


def _sightings(scenario: Scenario) -> Iterator[tuple[int, IntArray, FloatArray]]:
    """For each poll outside the outage: its number, the available vehicles and their GPS fixes."""
    rng = np.random.default_rng(scenario.seed)
    demand = Wishes(scenario, rng)
    fleet = _Fleet(
        demand.places_in(rng.choice(len(Kind), scenario.vehicles, p=STARTING_SHARES)), rng
    )
    minutes_of_day = minute_of_week(scenario.polls, scenario.timezone) % MINUTES_PER_DAY
    outage_start = OUTAGE_AT_SHARE * scenario.days * MINUTES_PER_DAY
    for poll, minute_of_day in enumerate(minutes_of_day):
        minute = poll * scenario.poll_minutes
        fleet.ride(*demand.wishes(poll), minute, scenario.poll_minutes)
        if 0 <= minute_of_day - 60 * CHARGING_HOUR < scenario.poll_minutes:
            count = round(CHARGED_SHARE * scenario.vehicles)
            fleet.charge(demand.places_in(np.full(count, Kind.RESIDENTIAL)), minute)
        if not 0 < minute - outage_start <= OUTAGE_MINUTES:
            yield poll, *fleet.poll(minute)


class _Fleet:
    def __init__(self, xy: FloatArray, rng: np.random.Generator) -> None:
        self._xy = xy
        self._rng = rng
        self._back_at_minute = np.zeros(len(xy))

    def ride(self, origins: FloatArray, destinations: FloatArray, minute: int, since: int) -> None:
        """Each rider takes the nearest free vehicle within a walk, or gives up."""
        free = np.flatnonzero(self._back_at_minute <= minute - since)
        x, y = self._xy[free].T
        for origin, destination in zip(origins, destinations, strict=True) if len(free) else ():
            walks_squared = (x - origin[0]) ** 2 + (y - origin[1]) ** 2
            nearest = walks_squared.argmin()
            if walks_squared[nearest] <= MAX_WALK_M**2:
                ride_minutes = 3 + np.hypot(*(destination - origin)) / RIDE_M_PER_MIN
                self._send(
                    free[nearest], destination, minute - since * self._rng.random() + ride_minutes
                )
                x[nearest] = np.inf

    def charge(self, drop_xy: FloatArray, minute: int) -> None:
        """A van takes vehicles away for hours. These are not trips, and must not count as such."""
        taken = self._rng.permutation(np.flatnonzero(self._back_at_minute <= minute))[
            : len(drop_xy)
        ]
        self._send(taken, drop_xy[: len(taken)], minute + CHARGING_MINUTES)

    def poll(self, minute: int) -> tuple[IntArray, FloatArray]:
        available = np.flatnonzero(self._back_at_minute <= minute)
        jitters = self._rng.random((len(available), 1)) < GPS_DRIFT_SHARE
        return available, self._xy[available] + jitters * self._rng.normal(
            0, GPS_DRIFT_M, (len(available), 2)
        )

    def _send(self, vehicles: IntArray, xy: FloatArray, back_at_minute: float) -> None:
        self._xy[vehicles] = xy
        self._back_at_minute[vehicles] = back_at_minute
