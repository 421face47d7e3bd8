"""The outlook's expected pick-ups: its own rates, or the demand curves where those do better."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.clock import DAY
from dbafs_core.geography import Grid
from dbafs_core.planning.pickup_rates import (
    HOUR,
    PickupRates,
    fit_pickup_rates,
    poisson_deviance,
    recorded_hours,
)

if TYPE_CHECKING:
    from dbafs_core.patterns.demand import DemandCurves

FEWEST_HELD_OUT_DAYS, MOST_HELD_OUT_DAYS = 2, 7


@dataclass(frozen=True, eq=False)
class PickupRecord:
    """Pick-ups (time, lat, lon) from `start` to `end`, and the steps that had no snapshot."""

    table: pd.DataFrame
    gaps: pd.DatetimeIndex
    start: pd.Timestamp
    end: pd.Timestamp
    timezone: str

    def rates(self, grid: Grid, until: pd.Timestamp | None = None) -> PickupRates:
        return fit_pickup_rates(
            pd.DatetimeIndex(self.table["time"]),
            grid.cell_of(self.table["lat"], self.table["lon"]),
            len(grid),
            start=self.start,
            end=self.end if until is None else until,
            timezone=self.timezone,
            gaps=self.gaps,
        )

    def hourly_counts(self, grid: Grid, first: pd.Timestamp) -> tuple[FloatArray, pd.DatetimeIndex]:
        """Counts (cells, hours) of the observed hours of the day from `first`; their middles."""
        day = self.table[self.table["time"].between(first, first + DAY, inclusive="left")]
        cell, hour = (
            grid.cell_of(day["lat"], day["lon"]),
            ((day["time"] - first) // HOUR).to_numpy(),
        )
        counts = np.zeros((len(grid), 24))
        np.add.at(counts, (cell[cell >= 0], hour[cell >= 0]), 1)
        observed = ~np.isin(np.arange(24), (self.gaps - first) // HOUR) & self._recorded(first)
        return counts[:, observed], pd.date_range(first + HOUR / 2, periods=24, freq="h")[observed]

    def _recorded(self, first: pd.Timestamp) -> BoolArray:
        """For the 24 hours from `first`. Zeros in an outage would favour the lower estimate."""
        origin = first - HOUR * int(np.ceil((first - self.start) / HOUR))
        hours = ((self.table["time"] - origin) // HOUR).to_numpy()
        by_hour = np.bincount(hours[hours >= 0], minlength=(self.end - origin) // HOUR + 1)
        return recorded_hours(by_hour)[(first - origin) // HOUR :][:24]


@dataclass(frozen=True)
class Comparison:
    """Poisson deviances of hourly counts by cell, on days that neither estimate had seen."""

    days: int
    rates_deviance: float
    curves_deviance: float

    @property
    def curves_win(self) -> bool:
        return self.curves_deviance < self.rates_deviance

    @property
    def verdict(self) -> str:
        winner, loser = "the weekly rates", "the demand curves"
        if self.curves_win:
            winner, loser = loser, winner
        low, high = sorted([self.rates_deviance, self.curves_deviance])
        return (
            f"Expected pick-ups come from {winner}, which beat {loser} on {self.days} held-out "
            f"days (Poisson deviance {low:,.0f} against {high:,.0f})."
        )


def compare_on_held_out_days(
    record: PickupRecord, grid: Grid, curves: "DemandCurves", fitted_until: pd.Timestamp
) -> Comparison | None:
    """Score the latest days after `fitted_until`; None if there are too few.

    The rates are fitted afresh before each day, as they are in use; the curves stay as stored.
    """
    last = record.end.floor(HOUR)
    edges = pd.date_range(end=last, periods=MOST_HELD_OUT_DAYS + 1, freq=DAY)
    on_grid = grid.cell_of(record.table["lat"], record.table["lon"]) >= 0
    first_pickup = record.table["time"][on_grid].min()
    deviances = []
    for first in edges[(edges > fitted_until) & (edges > first_pickup)][:-1]:
        counts, middles = record.hourly_counts(grid, first)
        if len(middles):
            rates = record.rates(grid, until=first - pd.Timedelta(seconds=1))
            rivals = rates.per_hour(middles), curves.expected_per_hour(middles)
            deviances.append([poisson_deviance(counts, expected) for expected in rivals])
    if len(deviances) < FEWEST_HELD_OUT_DAYS:
        return None
    return Comparison(len(deviances), *np.sum(deviances, axis=0).tolist())


def from_curves(
    record: PickupRecord,
    grid: Grid,
    curves_grid: Grid,
    curves: "DemandCurves",
    times: pd.DatetimeIndex,
) -> FloatArray:
    """The curves' pick-ups an hour on any grid. Smaller cells share them as the rates do."""
    correction = curves.expected_per_hour(times) / record.rates(curves_grid).per_hour(times)
    parent = curves_grid.cell_of(grid.lat, grid.lon)
    return record.rates(grid).per_hour(times) * np.where(
        parent[:, None] >= 0, correction[parent], 1
    )
