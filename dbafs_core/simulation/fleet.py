"""The vehicles of a simulated town, and what riders and crews do with them."""

import numpy as np
from scipy.spatial.distance import cdist

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.simulation.demand import Wishes
from dbafs_core.simulation.luck import Luck
from dbafs_core.simulation.town import Batteries, Town

RIDE_M_PER_MIN, UNLOCKING_MINUTES = 190, 3
COLLECTED_MINUTES = 270


class Fleet:
    """Places are in metres. A vehicle is away, with a rider or on a van, until `back_at_minute`."""

    def __init__(self, town: Town, xy: FloatArray, battery_pct: FloatArray) -> None:
        self._town = town
        self.xy, self.battery_pct = xy, battery_pct
        self.back_at_minute = np.zeros(len(xy))
        self.rides = np.zeros(len(xy), dtype=np.int64)

    @property
    def flat(self) -> BoolArray:
        batteries = self._town.batteries
        return self.battery_pct < (batteries.flat_pct if batteries else 0)

    def standing(self, minute: float) -> IntArray:
        return np.flatnonzero(self.back_at_minute <= minute)

    def ride(self, wishes: Wishes, minute: int, since: int, luck: Luck) -> int:
        """Serve the wishes of the `since` minutes up to `minute`, and count the rides."""
        free = np.flatnonzero((self.back_at_minute <= minute - since) & ~self.flat)
        if not len(free) or not len(wishes.origins):
            return 0
        trip_m = np.hypot(*(wishes.destinations - wishes.origins).T)
        batteries = self._town.batteries
        needed_pct = trip_m / (10 * batteries.range_km) if batteries else np.zeros(len(trip_m))
        walks_m = cdist(wishes.origins, self.xy[free])
        if batteries:
            walks_m[needed_pct[:, None] > self.battery_pct[free]] = np.inf
        if refused_share := self._town.riders.refused_share:
            taste = luck.shares(wishes.origins)[:, None] * 97 + luck.shares(self.xy[free])
            walks_m[taste % 1 < refused_share] = np.inf
        served, columns = _nearest_in_turn(walks_m, wishes.longest_walk_m)
        set_out = minute - since * luck.shares(wishes.origins[served])
        ride_minutes = UNLOCKING_MINUTES + trip_m[served] / RIDE_M_PER_MIN
        taken = free[columns]
        self.send(taken, wishes.destinations[served], set_out + ride_minutes)
        self.battery_pct[taken] -= needed_pct[served]
        self.rides[taken] += 1
        return len(served)

    def collect(self, drop_xy: FloatArray, minute: int, luck: Luck) -> None:
        """A van takes vehicles away for hours. These are not trips, and must not count as such."""
        standing = self.standing(minute)
        taken = standing[luck.order(self.xy[standing])][: len(drop_xy)]
        self.send(taken, drop_xy[: len(taken)], minute + COLLECTED_MINUTES)
        self.battery_pct[taken] = 100

    def swap_low_batteries(self, batteries: Batteries, minute: int, luck: Luck) -> None:
        standing = self.standing(minute)
        low = standing[self.battery_pct[standing] < batteries.crew_below_pct]
        self.battery_pct[low[luck.shares(self.xy[low]) < batteries.crew_share]] = 100

    def send(self, vehicles: IntArray, xy: FloatArray, back_at_minute: FloatArray | float) -> None:
        self.xy[vehicles] = xy
        self.back_at_minute[vehicles] = back_at_minute

    def add(self, count: int) -> IntArray:
        """New, fully charged vehicles, which are away until they are sent somewhere."""
        self.xy = np.vstack([self.xy, np.zeros((count, 2))])
        self.battery_pct = np.append(self.battery_pct, np.full(count, 100.0))
        self.back_at_minute = np.append(self.back_at_minute, np.full(count, np.inf))
        self.rides = np.append(self.rides, np.zeros(count, dtype=np.int64))
        return np.arange(len(self.xy) - count, len(self.xy))


def _nearest_in_turn(walks_m: FloatArray, longest_m: FloatArray) -> tuple[IntArray, IntArray]:
    """The rows that get a vehicle, and its column. Earlier rows choose first."""
    nearest = walks_m.argmin(axis=1)
    hopeful = np.flatnonzero(walks_m[np.arange(len(nearest)), nearest] <= longest_m)
    rider_of: dict[int, int] = {}
    for row, column in zip(hopeful.tolist(), nearest[hopeful].tolist(), strict=True):
        if column in rider_of:
            walks_m[row, list(rider_of)] = np.inf
            column = int(walks_m[row].argmin())
            if walks_m[row, column] > longest_m[row]:
                continue
        rider_of[column] = row
    return np.fromiter(rider_of.values(), np.int64), np.fromiter(rider_of, np.int64)
