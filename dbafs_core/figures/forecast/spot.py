"""What the maps of a forecast show, on the page and in a picture alike."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from dbafs_core.clustering import Clusters
from dbafs_core.forecasting.results import Forecast
from dbafs_core.storage import Snapshot

VEHICLE_COLOUR, STREET_COLOUR = "#44515e", "#c3cad1"
STAYING_COLOURS = ("#ffffff", "#d3ebc4", "#7cc47f", "#26894a", "#00441b")
"""From a vehicle that will have gone to one that will still be there."""

METRES_PER_DEGREE = 111_195
_LEAST_REACH_M, _REACH_WITHOUT_FORECAST_M = 120, 500


@dataclass(frozen=True, eq=False)
class Spot:
    """A place in its city. It has no `forecast` outside the area, and no `vehicles` in a gap.

    `streets` are those of the close-up, and `main_streets` those of the whole city.
    """

    lat: float
    lon: float
    forecast: Forecast | None
    clusters: Clusters
    vehicles: Snapshot | None
    noun: str
    streets: NDArray[np.object_]
    main_streets: NDArray[np.object_]

    @property
    def close_up(self) -> shapely.Polygon:
        """The square that the close-up must hold."""
        return square_around(self.lat, self.lon, reach_m(self.forecast))


def reach_m(forecast: Forecast | None) -> float:
    """From the spot to the close-up's edge. A long tail must not shrink the answer to a dot."""
    if forecast is None:
        return _REACH_WITHOUT_FORECAST_M
    wanted_m = max(min(forecast.upper_95, 4 * forecast.distance_m + 100), _LEAST_REACH_M)
    # In steps, so that the view holds still while the time is moved.
    return 2 ** (math.ceil(3 * math.log2(wanted_m)) / 3)


def square_around(lat: float, lon: float, reach_m: float) -> shapely.Polygon:
    """In WGS 84, with `reach_m` from its centre to each side."""
    north = reach_m / METRES_PER_DEGREE
    east = north / max(math.cos(math.radians(lat)), 0.01)
    return shapely.box(lon - east, lat - north, lon + east, lat + north)
