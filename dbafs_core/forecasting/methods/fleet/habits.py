"""What a fleet usually does: how fast vehicles leave each spot at each hour, and how many stand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.forecasting.inputs.calendar import Clock
from dbafs_core.forecasting.methods.fleet.stays import Stays

SLOTS = 48
"""The hours of a working day, then those of a day off."""

HALF_LIFE_DAYS = 14
CELL_M = 100
BANDWIDTHS_M = (300, 90)
PRIOR_DEPARTURES = (3.0, 2.0)
"""At each bandwidth, how many departures the rate of the wider surroundings is worth."""

UNSEEN_RATE_PER_HOUR = 0.06
"""Stands in until departures have been seen. Real fleets lie between 0.03 and 0.2."""

NEIGHBOURHOOD_VEHICLES = 20
_SAMPLED_STEPS, _STEPS_AT_ONCE = 12, 400
_SMALLEST_NEIGHBOURHOOD_M = 400


@dataclass(frozen=True, eq=False)
class Habits:
    """`departures` and `expected` are (cells, slots): as seen, and at the city's own rates."""

    city_rates: FloatArray
    cells: cKDTree
    departures: FloatArray
    expected: FloatArray
    mean_vehicles: FloatArray
    usual_vehicles: FloatArray  # by step of the UTC day
    sample: cKDTree
    sampled_steps: int

    def around(self, xy: FloatArray) -> tuple[list[FloatArray], FloatArray]:
        """Departures an hour for a vehicle at each place, (places, slots), at each bandwidth; and
        the vehicles that usually stand within the widest."""
        reach_m = 2.5 * max(BANDWIDTHS_M)
        pairs = cKDTree(xy).sparse_distance_matrix(self.cells, reach_m, output_type="ndarray")
        kernel = csr_array((pairs["v"], (pairs["i"], pairs["j"])), (len(xy), self.cells.n))
        metres, factor, rates, usual = kernel.data, np.ones((len(xy), SLOTS)), [], []
        for bandwidth_m, prior in zip(BANDWIDTHS_M, PRIOR_DEPARTURES, strict=True):
            kernel.data = np.exp(-0.5 * (metres / bandwidth_m) ** 2)
            seen, expected = kernel @ self.departures, (kernel @ self.expected) * factor
            level = (seen.sum(axis=1) + prior) / (expected.sum(axis=1) + prior)
            expected *= level[:, None]
            shape = (seen @ _LOCAL_SMOOTHER + prior) / (expected @ _LOCAL_SMOOTHER + prior)
            factor = factor * level[:, None] * shape
            rates.append(factor * self.city_rates)
            usual.append(kernel @ self.mean_vehicles)
        return rates, usual[0]

    def neighbourhood_m(self, xy: FloatArray) -> FloatArray:
        """The radius round each place in which some twenty vehicles usually stand."""
        rank = max(1, min(NEIGHBOURHOOD_VEHICLES * self.sampled_steps, self.sample.n))
        return np.maximum(self.sample.query(xy, k=[rank])[0][:, 0], _SMALLEST_NEIGHBOURHOOD_M)


def slot_shares(clock: Clock) -> FloatArray:
    """Shape (steps, slots): the slots in which the time up to each step is spent."""
    shares, rows = np.zeros((len(clock.hour), SLOTS)), np.arange(len(clock.hour))
    hour = np.ceil(clock.hour - 1).astype(int) % 24
    shares[rows, hour], shares[rows, hour + 24] = 1 - clock.day_off, clock.day_off
    return shares


def learn_habits(stays: Stays, clock: Clock, first_step: int, now: int) -> Habits:
    """From the steps between the two. `now` is observed, or some step before it."""
    steps = first_step + np.flatnonzero(stays.observed[first_step : now + 1])
    runs = np.flatnonzero((stays.first <= now) & (stays.last >= first_step))
    squares = np.floor(stays.xy[runs] / CELL_M).astype(np.int64)
    cell = np.zeros(len(stays.first), np.int32)
    cell[runs] = pd.factorize(squares[:, 0] * 2**24 + squares[:, 1])[0]
    sizes = np.bincount(cell[runs])
    centres = np.column_stack([np.bincount(cell[runs], axis) / sizes for axis in stays.xy[runs].T])

    # The time from one observed step to the next, however long, is spread over its slots.
    hours = np.diff(np.cumsum(slot_shares(clock), axis=0)[steps], axis=0) * stays.step_minutes / 60
    recency = 0.5 ** ((now - steps[:-1, None]) / (HALF_LIFE_DAYS * stays.steps_per_day))
    exposure, shape = np.zeros((len(sizes), SLOTS)), (len(hours), len(sizes))
    for first in range(0, len(hours), _STEPS_AT_ONCE):
        part = slice(first, first + _STEPS_AT_ONCE)
        offsets = stays.offsets[steps[first : part.stop + 1]]
        cells = cell[stays.run_of_position[offsets[0] : offsets[-1]]]
        rows = np.ones(len(cells)), cells, offsets - offsets[0]
        standing = csr_array(rows, (len(offsets) - 1, len(sizes)))
        exposure += (csr_array(hours[part] * recency[part]).T @ standing).toarray().T
    gone = runs[(stays.last[runs] < steps[-1]) & (stays.resumed_at[runs] > now)]
    left = csr_array(
        (np.ones(len(gone)), (np.searchsorted(steps, stays.last[gone]), cell[gone])), shape
    )
    departures = left.T @ (hours / hours.sum(axis=1, keepdims=True) * recency)

    city_rates = _city_rates(departures.sum(axis=0), exposure.sum(axis=0))
    sampled = np.unique(steps[np.linspace(0, len(steps) - 1, _SAMPLED_STEPS).astype(int)])
    return Habits(
        city_rates=city_rates,
        cells=cKDTree(centres),
        departures=departures,
        expected=exposure * city_rates,
        mean_vehicles=exposure.sum(axis=1) / max(float(np.sum(hours * recency)), 1e-9),
        usual_vehicles=_usual_vehicles(stays, steps),
        sample=cKDTree(stays.xy[np.concatenate([stays.runs_at(step) for step in sampled])]),
        sampled_steps=len(sampled),
    )


def _city_rates(departures: FloatArray, hours: FloatArray) -> FloatArray:
    mean = (departures.sum() + 5) / (hours.sum() + 5 / UNSEEN_RATE_PER_HOUR)
    return (departures @ _CITY_SMOOTHER + 5) / (hours @ _CITY_SMOOTHER + 5 / mean)


def _usual_vehicles(stays: Stays, steps: IntArray) -> FloatArray:
    """A median, so that days on which the fleet was withdrawn do not count as usual."""
    vehicles = pd.Series(stays.vehicles[steps])
    by_time = vehicles.groupby(steps % stays.steps_per_day).median()
    return by_time.reindex(range(stays.steps_per_day), fill_value=vehicles.median()).to_numpy()


def _smoother(bandwidth_hours: float, other_kind_of_day: float) -> FloatArray:
    slot = np.arange(SLOTS)
    apart_hours = (slot[:, None] - slot + 12) % 24 - 12
    kind = np.where(slot[:, None] // 24 == slot // 24, 1, other_kind_of_day)
    return kind * np.exp(-0.5 * np.minimum(np.abs(apart_hours) / bandwidth_hours, 8) ** 2)


_CITY_SMOOTHER, _LOCAL_SMOOTHER = _smoother(0.5, 0.15), _smoother(1.5, 0.4)
