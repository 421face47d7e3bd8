"""The places where people rent, finer than any grid. They are also the candidates for drops."""

from dataclasses import dataclass

import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.planning.outlook.cell_demand import PickupRecord
from dbafs_core.planning.pickup_rates import PickupRates, fit_pickup_rates
from dbafs_core.planning.territory import Territory, most_central, squares

SMALLEST_SITE_M = 100.0
MOST_SITES = 1500


@dataclass(frozen=True, eq=False)
class Sites:
    """Each lies where a vehicle really stood, so none is in a lake or on a railway."""

    lat: FloatArray
    lon: FloatArray
    xy: FloatArray
    allows_drop: BoolArray
    rates: PickupRates
    start: pd.Timestamp
    end: pd.Timestamp
    pickup_count: int


def find_sites(record: PickupRecord, territory: Territory) -> Sites:
    """Gather the area's pick-ups into small squares, and fit their rates."""
    pickups, start, end = record.table, record.start, record.end
    inside = territory.contains(pickups["lat"], pickups["lon"])
    pickups = pickups[pickups["time"].between(start, end) & inside]
    lat, lon = pickups["lat"].to_numpy(), pickups["lon"].to_numpy()
    xy, allowed = territory.xy(lat, lon), territory.allows_drop(lat, lon)
    site, _ = squares(xy, SMALLEST_SITE_M, MOST_SITES)
    count = int(site.max(initial=-1)) + 1
    times = pd.DatetimeIndex(pickups["time"])
    rates = fit_pickup_rates(
        times, site, count, start=start, end=end, timezone=territory.timezone, gaps=record.gaps
    )
    rows = most_central(xy, site, allowed)
    return Sites(lat[rows], lon[rows], xy[rows], allowed[rows], rates, start, end, len(pickups))
