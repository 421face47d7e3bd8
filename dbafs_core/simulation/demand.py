"""The trips that people in a simulated town would like to make."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import minute_of_week
from dbafs_core.simulation.scenario import Scenario
from dbafs_core.simulation.town import Kind

PLACES_PER_KIND = 20_000
WEATHER_SPREAD = 0.15


class Wishes(NamedTuple):
    """The trips wished for between two polls. Places are in metres on the scenario's plane."""

    origins: FloatArray
    destinations: FloatArray
    longest_walk_m: FloatArray


class Demand:
    """Draws wishes, which never depend on where the vehicles are."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario = scenario
        self._places = np.stack([_places(scenario, kind, rng) for kind in Kind])
        self._ends = np.array([(flow.origin, flow.destination) for flow in scenario.town.flows])

    def counts(self, polls: pd.DatetimeIndex, rng: np.random.Generator) -> IntArray:
        """The wishes in the interval before each poll, as (polls, flows)."""
        scenario = self._scenario
        day_of_week, hour = np.divmod(minute_of_week(polls, scenario.timezone)[:, None] / 60, 24)
        flows = pd.DataFrame(map(vars, scenario.town.flows))
        spread = flows["spread_hours"].to_numpy()
        hours_from_peak = (hour - flows["peak_hour"].to_numpy() + 12) % 24 - 12
        per_hour = np.exp(-0.5 * (hours_from_peak / spread) ** 2) / (spread * np.sqrt(2 * np.pi))
        share = np.where(day_of_week < 5, flows["weekday_share"], flows["weekend_share"])
        day, dates = pd.factorize(polls.tz_convert(scenario.timezone).date)
        weather = rng.lognormal(0, WEATHER_SPREAD, len(dates))[day, None]
        trips_per_day = scenario.vehicles * scenario.trips_per_vehicle_day
        return rng.poisson(trips_per_day * share * weather * per_hour * scenario.poll_minutes / 60)

    def wishes(self, counts: IntArray, rng: np.random.Generator) -> Wishes:
        """For one row of `counts`."""
        riders, kinds = self._scenario.town.riders, np.repeat(self._ends, counts, axis=0)
        origins, destinations = self.places_in(kinds[:, 0], rng), self.places_in(kinds[:, 1], rng)
        for _ in range(riders.destinations_weighed - 1):
            others = self.places_in(kinds[:, 1], rng)
            nearer = np.hypot(*(others - origins).T) < np.hypot(*(destinations - origins).T)
            destinations[nearer] = others[nearer]
        walks_m = np.full(len(kinds), float(riders.walk_m))
        if riders.walk_spread:
            walks_m *= rng.lognormal(0, riders.walk_spread, len(kinds))
        return Wishes(origins, destinations, walks_m)

    def places_in(self, kinds: IntArray, rng: np.random.Generator) -> FloatArray:
        return self._places[kinds, rng.integers(PLACES_PER_KIND, size=len(kinds))]


def _places(scenario: Scenario, kind: Kind, rng: np.random.Generator) -> FloatArray:
    districts = pd.DataFrame([each for each in scenario.town.districts if each.kind == kind])
    drawn = districts.sample(3 * PLACES_PER_KIND, replace=True, weights="weight", random_state=rng)
    km = rng.normal(drawn[["east_km", "north_km"]], drawn[["spread_km"]])
    xy = scenario.to_plane(km)
    return xy[shapely.contains_xy(scenario.flat_area, *xy.T)][:PLACES_PER_KIND]
