"""The two inner loops of the `fleet` method, compiled on first use."""

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.compiled import kernel

_NEVER = -(2**30)


@kernel
def pair_nearest(
    old_xy: FloatArray,
    new_xy: FloatArray,
    first_candidate: IntArray,
    reaches_m: FloatArray,
    partner: IntArray,
) -> None:
    """Give each new point with a `partner` of -1 an old point of its own, the nearest pairs first.

    `old_xy` is sorted by x, and `first_candidate` is where each new point's search begins.
    """
    taken = np.zeros(len(old_xy), np.bool_)
    for reach_m in reaches_m:
        for new in range(len(new_xy)):
            if partner[new] >= 0:
                continue
            best, least = -1, reach_m * reach_m
            for old in range(first_candidate[new], len(old_xy)):
                east = old_xy[old, 0] - new_xy[new, 0]
                if east > reach_m:
                    break
                square = east * east + (old_xy[old, 1] - new_xy[new, 1]) ** 2
                if square < least and not taken[old]:
                    best, least = old, square
            if best >= 0:
                partner[new], taken[best] = best, True


@kernel
def tally_past(
    ring: IntArray,
    spans: IntArray,
    horizons: IntArray,
    weights: FloatArray,
    running: FloatArray,
    nearest: FloatArray,
    counts: FloatArray,
) -> None:
    """Weigh what stood round one place at each past step, by ring and horizon.

    `spans` holds the first, last and arrival step of each stay in `ring`. `weights` is (steps,
    horizons, weightings), and `running` the running sum of its first weighting, from zero.
    `nearest` (rings + 1, horizons, weightings + 1) gains each step's weight in the ring of the
    nearest newcomer and, last, of the nearest vehicle. `counts` (rings, horizons) gains all
    newcomers.
    """
    steps, horizon_count, weightings = weights.shape
    rings = len(counts)
    youngest = np.full((steps, rings + 1), _NEVER, np.int32)
    for stay in range(len(ring)):
        first, last, arrival = spans[stay, 0], spans[stay, 1], spans[stay, 2]
        for step in range(first, last + 1):
            youngest[step, ring[stay]] = max(youngest[step, ring[stay]], arrival)
        for each in range(horizon_count):
            stop = max(first, min(last + 1, arrival + horizons[each]))
            counts[ring[stay], each] += running[stop, each] - running[first, each]
    for step in range(steps):
        anyone = 0
        while anyone < rings and youngest[step, anyone] == _NEVER:
            anyone += 1
        found = anyone
        for each in range(horizon_count - 1, -1, -1):
            while found < rings and youngest[step, found] <= step - horizons[each]:
                found += 1
            for weighting in range(weightings):
                nearest[found, each, weighting] += weights[step, each, weighting]
            nearest[anyone, each, weightings] += weights[step, each, 0]
