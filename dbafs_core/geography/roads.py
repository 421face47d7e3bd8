"""How a van gets from stop to stop: on streets where there are any, and else in a line."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray
from dbafs_core.geography.metric import MetricName
from dbafs_core.geography.sphere import great_circle_m


class Legs(NamedTuple):
    """The drive from each place (row) to each (column). One-way streets make it asymmetric."""

    metres: FloatArray
    minutes: FloatArray


class Roads(ABC):
    """Drives between places given in degrees. Every place can be reached from every other."""

    name: MetricName
    fingerprint: str
    """Changes whenever a drive could."""

    @abstractmethod
    def legs(self, lat: ArrayLike, lon: ArrayLike) -> Legs:
        """The length and time of the quickest drive between each two of the places."""

    @abstractmethod
    def path(self, lat: ArrayLike, lon: ArrayLike) -> FloatArray:
        """The route through the places in their order: (points, 2) of latitude and longitude."""

    @abstractmethod
    def off_road_m(self, lat: ArrayLike, lon: ArrayLike) -> FloatArray:
        """How far each place is from where the van stops for it. Legs leave this out."""


class StraightRoads(Roads):
    """Straight lines at one speed, in km/h."""

    name = "line"

    def __init__(self, speed_kmh: float) -> None:
        self._speed_kmh = speed_kmh
        self.fingerprint = f"line at {speed_kmh:g} km/h"

    def legs(self, lat: ArrayLike, lon: ArrayLike) -> Legs:
        lats, lons = self.path(lat, lon).T
        metres = great_circle_m(lats[:, None], lons[:, None], lats, lons)
        return Legs(metres, metres * 0.06 / self._speed_kmh)

    def path(self, lat: ArrayLike, lon: ArrayLike) -> FloatArray:
        return np.column_stack([lat, lon]).astype(float)

    def off_road_m(self, lat: ArrayLike, lon: ArrayLike) -> FloatArray:
        return np.zeros(np.size(lat))
