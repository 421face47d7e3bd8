"""Carries out plans in a simulated town, each against the same wishes."""

import copy
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dbafs_core.arrays import IntArray
from dbafs_core.clock import MINUTES_PER_DAY, minute_of_week
from dbafs_core.simulation.fleet import Fleet
from dbafs_core.simulation.luck import LuckOfPlaces
from dbafs_core.simulation.running import Simulation

Stops = Sequence[Mapping[str, Any]]


def rides_won(simulation: Simulation, plans: Sequence[Stops], days: int, seed: int = 0) -> IntArray:
    """How many more rides the next 24 hours bring with each plan than with none.

    Parameters
    ----------
    simulation
        As it stands when the vans set out. It is left unchanged.
    plans
        The `stops` of each plan's JSON. A vehicle that a rider took before the van came is missed,
        and no other is taken in its place.
    days
        How many times the next 24 hours are lived, each time with other wishes.

    Returns
    -------
    numpy.ndarray
        Shape (plans, days).
    """
    scenario = simulation.scenario
    step = scenario.poll_minutes
    now = scenario.polls[simulation.poll]
    polls = pd.date_range(now, periods=MINUTES_PER_DAY // step + 1, freq=f"{step}min")[1:]
    minutes_of_day = minute_of_week(polls, scenario.timezone) % MINUTES_PER_DAY
    rides = np.zeros((len(plans) + 1, days), dtype=np.int64)
    schedules = [_by_poll(simulation, stops) for stops in [*plans, []]]
    for day in range(days):
        rng = np.random.default_rng([seed, simulation.poll, day])
        counts = simulation.demand.counts(polls, rng)
        wishes = [simulation.demand.wishes(each, rng) for each in counts]
        lucks = [LuckOfPlaces(salt) for salt in rng.random(len(polls))]
        for number, schedule in enumerate(schedules):
            vans, crews_rng = _Vans(simulation), copy.deepcopy(rng)
            for poll, luck in enumerate(lucks):
                minute = (simulation.poll + poll + 1) * step
                for stop in schedule.get(poll, ()):
                    vans.work(stop, minute - step)
                rides[number, day] += vans.fleet.ride(wishes[poll], minute, step, luck)
                simulation.send_crews(vans.fleet, minute, minutes_of_day[poll], crews_rng, luck)
    return rides[:-1] - rides[-1]


def _by_poll(simulation: Simulation, stops: Stops) -> dict[int, list[dict[str, Any]]]:
    """The stops by the poll nearest their time, with places in metres and vehicles as rows."""
    scenario, fleet = simulation.scenario, simulation.fleet
    ids = simulation.ids(np.arange(len(fleet.xy)), fleet.rides)
    row_of = {name: row for row, name in enumerate(ids)}
    schedule = defaultdict(list)
    for stop in stops:
        rows = np.array([row_of[name] for name in stop["vehicle_ids"].split()], dtype=np.int64)
        xy = np.array(scenario.plane.to_xy(stop["lat"], stop["lon"]))
        poll = round(stop["minutes"] / scenario.poll_minutes)
        schedule[poll].append({**stop, "rows": rows, "xy": xy})
    return schedule


class _Vans:
    """Work on a copy of the fleet."""

    def __init__(self, simulation: Simulation) -> None:
        self._planned_on = simulation.fleet
        self.fleet: Fleet = copy.deepcopy(simulation.fleet)

    def work(self, stop: Mapping[str, Any], minute: int) -> None:
        fleet, rows = self.fleet, stop["rows"]
        if stop["action"] == "drop":
            aboard = rows[np.isinf(fleet.back_at_minute[rows])]
            from_depot = fleet.add(stop["vehicles"] - len(rows))
            fleet.send(np.append(aboard, from_depot), stop["xy"], minute)
            return
        found = rows[(fleet.xy[rows] == self._planned_on.xy[rows]).all(axis=1)]
        if stop["action"] == "collect":
            fleet.back_at_minute[found] = np.inf
        elif stop["action"] == "swap":
            fleet.battery_pct[found] = 100
