"""The fitted model of rentals: how many wish for a vehicle where, and what they will settle for."""

from dataclasses import dataclass

import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.planning.rentals.appeal import Appeal
from dbafs_core.planning.rentals.routine import Routine
from dbafs_core.planning.rentals.spots import Spots


@dataclass(frozen=True, eq=False)
class Reading:
    """One account of the rentals seen. Several explain them about equally well.

    Attributes
    ----------
    mix
        The share of each kind of rider.
    wishes, lost
        Shape (slots, spots): wishes an hour on a usual day, and those that found no vehicle.
    """

    mix: FloatArray
    wishes: FloatArray
    lost: FloatArray


@dataclass(frozen=True, eq=False)
class RentalModel:
    """Learned from `start` to `end`, which held `rentals` in `hours` (by slot) of observation.

    `fitted` predicts rentals best, and `ridden_by` is each kind of rider's share of them. But a
    choosy rider's wish is not one that a vehicle nearby would meet, so the other three readings
    put riders in their place who walk far, a usual way, or hardly at all.
    """

    start: pd.Timestamp
    end: pd.Timestamp
    calendar: Calendar
    spots: Spots
    appeal: Appeal
    routine: Routine
    ridden_by: FloatArray
    fitted: Reading
    patient: Reading
    likely: Reading
    impatient: Reading
    rentals: int
    hours: FloatArray
    full_range_m: float

    @property
    def days(self) -> float:
        return float(self.hours.sum()) / 24
