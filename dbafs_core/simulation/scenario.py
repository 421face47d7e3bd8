"""The layout of the simulated city. It is drawn over Milan; its demand is invented."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
import shapely

from dbafs_core.arrays import FloatArray
from dbafs_core.geography import LocalPlane


class Kind(IntEnum):
    COMMUTER = 0
    RESIDENTIAL = 1
    LEISURE = 2
    QUIET = 3


@dataclass(frozen=True)
class District:
    """Its places scatter normally round a point given in km east and north of the centre."""

    kind: Kind
    east_km: float
    north_km: float
    spread_km: float
    weight: float


DISTRICTS = (
    District(Kind.COMMUTER, 0.0, 0.2, 0.65, 3),
    District(Kind.COMMUTER, 0.4, 2.0, 0.55, 2),
    District(Kind.RESIDENTIAL, 2.7, 1.6, 0.85, 3),
    District(Kind.RESIDENTIAL, 2.3, -0.5, 0.7, 2),
    District(Kind.RESIDENTIAL, -2.6, 0.9, 0.85, 3),
    District(Kind.RESIDENTIAL, -1.8, 2.7, 0.7, 1.5),
    District(Kind.LEISURE, -1.3, -1.6, 0.6, 3),
    District(Kind.LEISURE, -2.6, -1.6, 0.5, 1),
    District(Kind.QUIET, 2.1, -2.6, 0.8, 2),
    District(Kind.QUIET, 0.2, -2.7, 0.6, 1),
)

OUTLINE_KM = (
    (-3.9, 1.9), (-3.2, 2.5), (-2.9, 3.3), (-1.9, 3.7), (-0.6, 3.5), (0.3, 3.8), (1.3, 3.6),
    (2.2, 3.3), (3.2, 3.4), (3.7, 2.6), (3.8, 1.2), (3.7, 0.0), (3.4, -1.0), (3.1, -1.7),
    (3.5, -2.7), (3.0, -3.5), (2.1, -3.3), (1.3, -2.9), (0.6, -3.3), (-0.6, -3.2), (-1.3, -2.6),
    (-2.2, -2.6), (-3.3, -2.3), (-3.7, -1.4), (-3.5, -0.5), (-4.0, 0.3),
)  # fmt: skip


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

    @property
    def plane(self) -> LocalPlane:
        return LocalPlane.around(self.lat, self.lon)

    @property
    def area(self) -> shapely.Geometry:
        return self.plane.unproject(self.flat_area)

    @property
    def flat_area(self) -> shapely.Geometry:
        return shapely.Polygon(self.to_plane(np.array(OUTLINE_KM)))

    @property
    def polls(self) -> pd.DatetimeIndex:
        end = pd.Timestamp(self.end, tz=self.timezone).tz_convert("UTC")
        count = round(self.days * 1440 / self.poll_minutes) + 1
        return pd.date_range(end=end, periods=count, freq=f"{self.poll_minutes}min", unit="us")

    def to_plane(self, km_from_centre: FloatArray) -> FloatArray:
        return np.array(self.plane.to_xy(self.lat, self.lon)) + km_from_centre * 1000 * self.stretch
