"""Sorts the arrivals of past days into pools, by their time and by where their rides began."""

import numpy as np

from dbafs_core.arrays import IntArray
from dbafs_core.planning.rentals.model import RentalModel
from dbafs_core.planning.rentals.slots import SLOTS
from dbafs_core.planning.shift.kernels import Arrivals
from dbafs_core.planning.territory import squares

FEWEST_ARRIVALS = 30
"""A slot with fewer borrows those of the slots round it."""

SMALLEST_ZONE_M, MOST_ZONES = 600.0, 48


def pooled_arrivals(model: RentalModel, slots: IntArray) -> Arrivals:
    """For a day whose steps lie in these `slots`."""
    table = model.routine.arrivals
    own_slots = table["slot"].to_numpy(np.int64)
    windows = _windows(own_slots)[slots]
    zone_by_spot, _ = squares(model.spots.xy, SMALLEST_ZONE_M, MOST_ZONES)
    zones = zone_by_spot.max() + 2
    keys = np.append(zone_by_spot, zones - 1)[table["origin"]] * SLOTS + own_slots
    by_origin = np.argsort(keys, kind="stable")
    origin_windows = windows[:, None] + SLOTS * np.arange(zones)[:, None]
    return Arrivals(
        spot=np.array(table["spot"], np.int64),
        appeal=np.array(table["appeal"], np.float64),
        placed=np.array(table["placed"], np.int64),
        pools=np.searchsorted(own_slots, windows),
        zone_by_spot=zone_by_spot,
        by_origin=by_origin,
        origin_pools=np.searchsorted(keys[by_origin], origin_windows),
    )


def _windows(slots: IntArray) -> IntArray:
    """Shape (slots, 2): the range of slots that each draws from, given the arrivals' in order."""
    edges = np.searchsorted(slots, np.arange(SLOTS + 1))
    windows = np.zeros((SLOTS, 2), np.int64)
    for slot in range(SLOTS):
        ranges = [(slot, slot + 1), ((slot + 24) % SLOTS, (slot + 24) % SLOTS + 1)]
        ranges[1:1] = [(max(slot - wider, 0), min(slot + wider + 1, SLOTS)) for wider in (1, 2)]
        enough = [each for each in ranges if edges[each[1]] - edges[each[0]] >= FEWEST_ARRIVALS]
        windows[slot] = enough[0] if enough else (0, SLOTS)
    return windows
