"""The trips that people in the simulated city would like to make."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import minute_of_week
from dbafs_core.simulation.scenario import DISTRICTS, Kind, Scenario

PLACES_PER_KIND = 20_000


@dataclass(frozen=True)
class Flow:
    """Trips from one kind of district to another, in a bell round an hour of the day."""

    origin: Kind
    destination: Kind
    peak_hour: float
    spread_hours: float
    weekday_share: float
    weekend_share: float


FLOWS = (
    Flow(Kind.RESIDENTIAL, Kind.COMMUTER, 8.3, 1.0, 0.11, 0.01),
    Flow(Kind.COMMUTER, Kind.RESIDENTIAL, 18.0, 1.3, 0.11, 0.01),
    Flow(Kind.COMMUTER, Kind.COMMUTER, 13.5, 3.0, 0.17, 0.08),
    Flow(Kind.RESIDENTIAL, Kind.RESIDENTIAL, 14.5, 4.5, 0.25, 0.25),
    Flow(Kind.RESIDENTIAL, Kind.COMMUTER, 13.0, 4.0, 0.07, 0.06),
    Flow(Kind.COMMUTER, Kind.RESIDENTIAL, 15.0, 4.0, 0.08, 0.07),
    Flow(Kind.RESIDENTIAL, Kind.LEISURE, 19.5, 1.3, 0.035, 0.04),
    Flow(Kind.RESIDENTIAL, Kind.LEISURE, 12.5, 2.0, 0.01, 0.07),
    Flow(Kind.LEISURE, Kind.RESIDENTIAL, 23.0, 1.3, 0.04, 0.06),
    Flow(Kind.LEISURE, Kind.RESIDENTIAL, 18.0, 2.0, 0.015, 0.06),
    Flow(Kind.LEISURE, Kind.LEISURE, 17.0, 4.0, 0.06, 0.12),
    Flow(Kind.RESIDENTIAL, Kind.QUIET, 15.0, 5.0, 0.012, 0.012),
    Flow(Kind.QUIET, Kind.RESIDENTIAL, 13.0, 5.0, 0.025, 0.025),
)


class Wishes:
    """Draws the wishes for each poll. Places are in metres on the scenario's plane."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._rng = rng
        self._places = np.stack([_places(scenario, kind, rng) for kind in Kind])
        self._counts = rng.poisson(_expected_trips(scenario, rng))

    def wishes(self, poll: int) -> tuple[FloatArray, FloatArray]:
        """Origins and destinations of the trips wished for since the poll before."""
        kinds = np.repeat(_ENDS, self._counts[poll], axis=0)
        return self.places_in(kinds[:, 0]), self.places_in(kinds[:, 1])

    def places_in(self, kinds: IntArray) -> FloatArray:
        return self._places[kinds, self._rng.integers(PLACES_PER_KIND, size=len(kinds))]


_ENDS = np.array([(flow.origin, flow.destination) for flow in FLOWS])


def _expected_trips(scenario: Scenario, rng: np.random.Generator) -> FloatArray:
    """Shape (polls, flows)."""
    polls = scenario.polls
    day_of_week, hour = np.divmod(minute_of_week(polls, scenario.timezone)[:, None] / 60, 24)
    flows = pd.DataFrame(FLOWS)
    spread = flows["spread_hours"].to_numpy()
    hours_from_peak = (hour - flows["peak_hour"].to_numpy() + 12) % 24 - 12
    per_hour = np.exp(-0.5 * (hours_from_peak / spread) ** 2) / (spread * np.sqrt(2 * np.pi))
    share = np.where(day_of_week < 5, flows["weekday_share"], flows["weekend_share"])
    day, dates = pd.factorize(polls.tz_convert(scenario.timezone).date)
    weather = rng.lognormal(0, 0.15, len(dates))[day, None]
    trips_per_day = scenario.vehicles * scenario.trips_per_vehicle_day
    return trips_per_day * share * weather * per_hour * scenario.poll_minutes / 60


def _places(scenario: Scenario, kind: Kind, rng: np.random.Generator) -> FloatArray:
    districts = pd.DataFrame([each for each in DISTRICTS if each.kind == kind])
    drawn = districts.sample(3 * PLACES_PER_KIND, replace=True, weights="weight", random_state=rng)
    km = rng.normal(drawn[["east_km", "north_km"]], drawn[["spread_km"]])
    xy = scenario.to_plane(km)
    return xy[shapely.contains_xy(scenario.flat_area, *xy.T)][:PLACES_PER_KIND]
