"""The places where people rent, finer than any grid. They are also the candidates for drops."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.planning.outlook.cell_demand import PickupRecord
from dbafs_core.planning.pickup_rates import PickupRates, fit_pickup_rates
from dbafs_core.planning.territory import Territory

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
    site, count = _squares(xy)
    times = pd.DatetimeIndex(pickups["time"])
    rates = fit_pickup_rates(
        times, site, count, start=start, end=end, timezone=territory.timezone, gaps=record.gaps
    )
    rows = _most_central(xy, site, allowed)
    return Sites(lat[rows], lon[rows], xy[rows], allowed[rows], rates, start, end, len(pickups))


def _squares(xy: FloatArray) -> tuple[IntArray, int]:
    size_m = SMALLEST_SITE_M
    while True:
        column, row = np.floor(xy / size_m).astype(np.int64).T
        squares, site = np.unique(column * 2**32 + row, return_inverse=True)
        if len(squares) <= MOST_SITES:
            return site, len(squares)
        size_m *= 1.15


def _most_central(xy: FloatArray, site: IntArray, allowed: BoolArray) -> IntArray:
    """For each site the pick-up nearest its median, if possible one where parking is allowed."""
    medians = pd.DataFrame(xy).groupby(site).median().to_numpy()
    order = np.lexsort((np.linalg.norm(xy - medians[site], axis=1), ~allowed, site))
    return order[np.unique(site[order], return_index=True)[1]]
