"""Finds the conditions that change how fast vehicles are taken.

Rain can halve the pick-ups and leave every mean distance as it was. It then tells which vehicles
will stay, though no method of mean distances gains by it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import xlogy

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import epoch_minutes
from dbafs_core.forecasting.fitting.replay import FOLDS
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.history import PositionHistory

MIN_GAIN = 0.05
"""Of the Poisson deviance of the hours that were held out."""

_SLOTS, _PRIOR_PICKUPS, _ROUNDS = 48, 5.0, 8


@dataclass(frozen=True, eq=False)
class _Hours:
    """Observed hours. Slots are the hours of a working day, then those of a day off."""

    pickups: FloatArray
    vehicle_steps: FloatArray
    slot: IntArray

    def held_out_deviances(self, values: FloatArray) -> FloatArray:
        """For each block of time, by a model of the others."""
        block = np.arange(len(values)) * FOLDS // len(values)
        expected = np.empty(len(values))
        for each in range(FOLDS):
            expected[block == each] = self._expected(values, block != each)[block == each]
        deviances = xlogy(self.pickups, self.pickups / expected) - self.pickups + expected
        return 2.0 * np.bincount(block, deviances, FOLDS).astype(float)

    def _expected(self, values: FloatArray, known: BoolArray) -> FloatArray:
        """A rate for each slot, times a factor that is exponential in the values."""
        seen, slope = self.pickups * known, 0.0
        for _ in range(_ROUNDS):
            exposure = self.vehicle_steps * np.exp(slope * values)
            exposure *= (seen.sum() + 1) / (exposure * known).sum()
            by_slot = (np.bincount(self.slot, each, _SLOTS) for each in (seen, exposure * known))
            expected = exposure * np.divide(*(each + _PRIOR_PICKUPS for each in by_slot))[self.slot]
            curvature = (expected * known) @ values**2 + _PRIOR_PICKUPS
            slope += float(np.clip((seen - expected * known) @ values / curvature, -0.5, 0.5))
        return expected


def gains_in_pace(
    history: PositionHistory,
    calendar: Calendar,
    conditions: Conditions,
    period: tuple[pd.Timestamp, pd.Timestamp],
) -> dict[str, float]:
    """For each column that helps, the share by which it cuts the error of the hourly pick-ups."""
    vehicle_steps = history.fleet_size(*period).resample("h").sum()
    starts = pd.DatetimeIndex(vehicle_steps.index)
    by_hour = history.pickups(*period)["time"].dt.floor("h").value_counts()
    pickups, minutes = by_hour.reindex(starts, fill_value=0).to_numpy(float), epoch_minutes(starts)
    clock, observed = calendar.clock(minutes, 60), vehicle_steps.to_numpy() > 0
    if observed.sum() < 2 * FOLDS:
        return {}
    slot = clock.hour.astype(int) + 24 * (clock.day_off > 0.5)
    hours = _Hours(pickups[observed], vehicle_steps.to_numpy()[observed], slot[observed])
    plain, gains = hours.held_out_deviances(np.zeros(observed.sum())), {}
    for column in conditions.table:
        values = pd.Series(conditions.values(column, minutes[observed] + 30))
        scores = ((values - values.mean()) / values.std()).fillna(0).clip(-4, 4).to_numpy()
        saved = plain - hours.held_out_deviances(scores)
        if saved.sum() >= MIN_GAIN * plain.sum() and np.sum(saved > 0) > FOLDS / 2:
            gains[column] = float(saved.sum() / plain.sum())
    return gains
