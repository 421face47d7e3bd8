"""What the maps of a forecast show, on the page and in a picture alike."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from dbafs_core.clustering import Clusters
from dbafs_core.figures.forecast.words import chance_in_words
from dbafs_core.forecasting.results import Forecast
from dbafs_core.storage import Snapshot
from dbafs_core.streets.backdrop import Backdrop

VEHICLE_COLOUR, LONGEST_WALK_COLOUR = "#44515e", "#86bdd1"
STAYING_COLOURS = ("#ffffff", "#d3ebc4", "#7cc47f", "#26894a", "#00441b")
"""From a vehicle that will have gone to one that will still be there."""

METRES_PER_DEGREE = 111_195
_LABELLED_VEHICLES = 6
_LEAST_REACH_M, _REACH_WITHOUT_FORECAST_M = 120, 500


@dataclass(frozen=True, eq=False)
class Spot:
    """A place in its city. It has no `forecast` outside the area, and no `vehicles` in a gap.

    Where walks follow the streets, `expected_walk` and `longest_walk` hold those within the
    expected distance and within the 95% interval's upper end, and take the place of rings.
    """

    lat: float
    lon: float
    forecast: Forecast | None
    clusters: Clusters
    vehicles: Snapshot | None
    noun: str
    name: str
    city_backdrop: Backdrop
    backdrop: Backdrop
    way_to_likeliest: shapely.LineString | None
    expected_walk: shapely.MultiLineString | None = None
    longest_walk: shapely.MultiLineString | None = None

    @property
    def shaded(self) -> pd.DataFrame | None:
        """The nearby vehicles, if their chances of staying are known."""
        nearby = None if self.forecast is None else self.forecast.nearby
        return nearby if nearby is not None and nearby["chance_of_staying"].notna().any() else None

    @property
    def labels(self) -> list[str]:
        """For the nearest few of `shaded`."""
        if self.forecast is None or self.shaded is None:
            return []
        chances = map(chance_in_words, self.shaded["chance_of_staying"][:_LABELLED_VEHICLES])
        return ["taken", *list(chances)[1:]] if self.forecast.taken else list(chances)

    @property
    def close_up(self) -> shapely.Polygon:
        """The square that the close-up must hold."""
        return square_around(self.lat, self.lon, reach_m(self.forecast))


def likeliest_vehicle(forecast: Forecast) -> tuple[float, float] | None:
    """Where the vehicle stands that is likeliest to be the nearest one then, of today's."""
    left = forecast.nearby[int(forecast.taken) :]
    if not len(left):
        return None
    staying = left["chance_of_staying"].fillna(1).to_numpy(float)
    all_nearer_gone = np.cumprod(np.append(1, 1 - staying[:-1]))
    lat, lon = left[["lat", "lon"]].iloc[int(np.argmax(staying * all_nearer_gone))]
    return lat, lon


def reach_m(forecast: Forecast | None) -> float:
    """From the spot to the close-up's edge. A long tail must not shrink the answer to a dot."""
    if forecast is None:
        return _REACH_WITHOUT_FORECAST_M
    wanted_m = max(min(forecast.upper_95, 4 * forecast.distance_m + 100), _LEAST_REACH_M)
    # In steps, so that the view holds still while the time is moved.
    return 2 ** (math.ceil(3 * math.log2(wanted_m)) / 3)


def surroundings(lat: float, lon: float, forecast: Forecast | None) -> shapely.Polygon:
    """What is drawn for the close-up, whose frame is wider than high and can be dragged."""
    return square_around(lat, lon, 2.5 * reach_m(forecast))


def square_around(lat: float, lon: float, reach_m: float) -> shapely.Polygon:
    """In WGS 84, with `reach_m` from its centre to each side."""
    north = reach_m / METRES_PER_DEGREE
    east = north / max(math.cos(math.radians(lat)), 0.01)
    return shapely.box(lon - east, lat - north, lon + east, lat + north)
