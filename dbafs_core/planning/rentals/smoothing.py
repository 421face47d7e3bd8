"""Rates for each spot and slot, from counts that are far too few to give them one by one."""

import numpy as np

from dbafs_core.arrays import FloatArray, Numbers
from dbafs_core.planning.rentals.slots import SLOTS, slot_smoother
from dbafs_core.planning.rentals.spots import Spots

LEVELS = ((350.0, 1.0), (150.0, 3.0), (60.0, 5.0))
"""Bandwidths in metres, and how many rentals the wider estimate is worth."""

RHYTHM_HOURS = 1.5
RHYTHMS = ((400.0, 3.0, 0.25), (150.0, 8.0, 0.25), (400.0, 20.0, 0.0))
"""The same, and the weight of the other kind of day. Days off are few, so without the last
correction they would keep much of the working days' pattern."""


class RateSmoother:
    """Rates as the city's rhythm, times ever finer corrections that are each shrunk to one."""

    def __init__(self, spots: Spots) -> None:
        bandwidths_m = {metres for metres, *_ in (*LEVELS, *RHYTHMS)}
        self._near = {metres: spots.smoother(metres) for metres in bandwidths_m}
        _, self._size = np.unique(spots.size_m, return_inverse=True)

    def rates(self, counts: Numbers, hours: Numbers) -> FloatArray:
        """All three are (slots, spots)."""
        # A wide spot is wide because it is quiet, so each size starts from a level of its own.
        seen, due = (np.bincount(self._size, each.sum(axis=0)) for each in (counts, hours))
        by_size = (seen + 1) / (due + hours.sum() / (counts.sum() + 0.1))
        rates = np.tile(by_size[self._size], (SLOTS, 1))
        for _ in range(2):
            rates *= self._city(counts, hours * rates)[:, None]
        level = np.ones(counts.shape[1])
        for metres, prior in LEVELS:
            seen, due = counts.sum(axis=0), level * (hours * rates).sum(axis=0)
            level *= (self._near[metres] @ seen + prior) / (self._near[metres] @ due + prior)
        rates *= level
        rates *= self._city(counts, hours * rates)[:, None]
        for metres, prior, other_days in RHYTHMS:
            seen, due = (
                slot_smoother(RHYTHM_HOURS, other_days) @ (self._near[metres] @ each.T).T + prior
                for each in (counts, hours * rates)
            )
            rates *= seen / due
        return rates * self._city(counts, hours * rates)[:, None]

    @staticmethod
    def _city(counts: FloatArray, expected: FloatArray) -> FloatArray:
        seen, due = (
            slot_smoother(0.4, 0.02) @ each.sum(axis=1) + 0.5 for each in (counts, expected)
        )
        return seen / due
