"""Follows vehicles through one day by their place alone, so that no ids are needed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray, IntArray, Numbers
from dbafs_core.forecasting.methods.fleet.kernels import pair_nearest
from dbafs_core.geography import EARTH_RADIUS_M

RULES_VERSION = 1
"""Raise it with any change to the linking, so that stored days are linked again."""

SAME_SPOT_M = np.array([0.01, 3, 8, 16, 30])
"""Pairs are made within each of these in turn. A parked vehicle's GPS drifts up to the last."""

BACK_ON_THE_SPOT_M = np.array([0.01, 8])
FLICKER_MINUTES = 60
"""A vehicle that is back on its spot this soon never left it."""


def flat_xy(lat: ArrayLike, lon: ArrayLike, city_lat: float) -> FloatArray:
    """Metres east and north, true at `city_lat`. For finding neighbours, not for walks."""
    east = np.radians(lon) * np.cos(np.radians(city_lat))
    return np.column_stack([east, np.radians(lat)]) * EARTH_RADIUS_M


def flat_to_lat_lon(xy: FloatArray, city_lat: float) -> FloatArray:
    """Shape (2, points)."""
    east, north = np.degrees(xy / EARTH_RADIUS_M).T
    return np.array([north, east / np.cos(np.radians(city_lat))])


@dataclass(frozen=True, eq=False)
class LinkedDay:
    """A day's positions, step after step, as runs of unbroken sightings on one spot.

    `follows` is, for each run, the position that it continues. A negative one is counted back
    from the end of the day before. It is only meaningful where `continues` is true.
    """

    minutes: IntArray
    sizes: IntArray
    run_of_position: IntArray
    drift_xy: FloatArray  # of each position, from the first of its run
    first_minute: IntArray
    last_minute: IntArray
    lat: FloatArray
    lon: FloatArray
    continues: IntArray
    follows: IntArray

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in vars(self).values())


def link_day(
    minutes: IntArray, coordinates: Sequence[FloatArray], lead_in: int, city_lat: float
) -> LinkedDay:
    """The first `lead_in` steps are the last ones of the day before."""
    sizes = np.array([each.shape[1] for each in coordinates])
    lat, lon = np.concatenate(coordinates, axis=1)
    starts, step_of = np.append(0, sizes.cumsum()), np.arange(len(sizes)).repeat(sizes)
    xy = flat_xy(lat, lon, city_lat)
    previous = _previous_positions(xy, minutes, starts, step_of)
    own = starts[lead_in]
    unbroken = (previous >= own) & (step_of[previous] == step_of - 1)
    heads = own + np.flatnonzero(~unbroken[own:])
    run: Numbers = np.empty(len(xy), np.int32)
    last_minute = np.empty(len(heads), np.int64)
    run[heads] = np.arange(len(heads))
    for step in range(lead_in, len(sizes)):
        rows = np.arange(starts[step], starts[step + 1])
        carried = rows[unbroken[rows]]
        run[carried] = run[previous[carried]]
        last_minute[run[rows]] = minutes[step]
    return LinkedDay(
        minutes=minutes[lead_in:],
        sizes=sizes[lead_in:],
        run_of_position=run[own:].copy(),
        drift_xy=(xy[own:] - xy[heads][run[own:]]).astype(np.float16),
        first_minute=minutes[step_of[heads]],
        last_minute=last_minute,
        lat=lat[heads],
        lon=lon[heads],
        continues=previous[heads] >= 0,
        follows=previous[heads] - own,
    )


def _previous_positions(
    xy: FloatArray, minutes: IntArray, starts: IntArray, step_of: IntArray
) -> IntArray:
    """For each position, the same vehicle's one before it, or -1. Looks backward only."""
    previous = np.full(len(xy), -1)
    missing = np.empty(0, np.int64)
    for step in range(1, len(minutes)):
        before = np.arange(starts[step - 1], starts[step])
        after = np.arange(starts[step], starts[step + 1])
        missing = missing[minutes[step] - minutes[step_of[missing]] <= FLICKER_MINUTES]
        before = _pair(xy, before, after, SAME_SPOT_M, previous)
        missing = _pair(xy, missing, after[previous[after] < 0], BACK_ON_THE_SPOT_M, previous)
        missing = np.append(missing, before)
    return previous


def _pair(
    xy: FloatArray, old: IntArray, new: IntArray, reaches_m: FloatArray, previous: IntArray
) -> IntArray:
    """Write the pairs into `previous`, and return the old positions that are left."""
    old = old[np.argsort(xy[old, 0])]
    old_xy, new_xy, partner = xy[old], xy[new], np.full(len(new), -1)
    first_candidate = np.searchsorted(old_xy[:, 0], new_xy[:, 0] - reaches_m[-1])
    pair_nearest(old_xy, new_xy, first_candidate, reaches_m, partner)
    paired = partner >= 0
    previous[new[paired]] = old[partner[paired]]
    return np.delete(old, partner[paired])
