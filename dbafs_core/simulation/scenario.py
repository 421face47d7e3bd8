"""A simulated town with a place on Earth, a period, a fleet and a seed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from dbafs_core.arrays import FloatArray
from dbafs_core.geography import LocalPlane
from dbafs_core.simulation.milan import MILAN
from dbafs_core.simulation.town import Town


@dataclass(frozen=True)
class Scenario:
    """The defaults are the demo. `end` is on the local clock, and `stretch` scales all lengths."""

    lat: float = 45.4642
    lon: float = 9.19
    timezone: str = "Europe/Rome"
    end: str = "2025-10-07T16:30"
    days: float = 35
    vehicles: int = 450
    trips_per_vehicle_day: float = 6
    poll_minutes: int = 15
    stretch: float = 1
    seed: int = 2019
    town: Town = MILAN

    @property
    def plane(self) -> LocalPlane:
        return LocalPlane.around(self.lat, self.lon)

    @property
    def area(self) -> shapely.Geometry:
        return self.plane.unproject(self.flat_area)

    @property
    def flat_area(self) -> shapely.Geometry:
        return shapely.Polygon(self.to_plane(np.array(self.town.outline_km)))

    @property
    def polls(self) -> pd.DatetimeIndex:
        end = pd.Timestamp(self.end, tz=self.timezone).tz_convert("UTC")
        count = round(self.days * 1440 / self.poll_minutes) + 1
        return pd.date_range(end=end, periods=count, freq=f"{self.poll_minutes}min", unit="us")

    def to_plane(self, km_from_centre: FloatArray) -> FloatArray:
        return np.array(self.plane.to_xy(self.lat, self.lon)) + km_from_centre * 1000 * self.stretch
