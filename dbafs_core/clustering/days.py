"""The cells' distances day by day, from which the profiles of any choice of days are made."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clustering.cells import scaled_profiles
from dbafs_core.history import Distances


@dataclass(frozen=True, eq=False)
class CellDays:
    """Only days with data are held. The arrays are (days, 24 local hours, cells)."""

    weekdays: IntArray
    total_m: FloatArray
    steps: FloatArray

    @classmethod
    def of(cls, distances: Distances, timezone: str) -> "CellDays":
        clock, metres = distances.times.tz_convert(timezone).tz_localize(None), distances.metres
        dates = clock[np.isfinite(metres).any(axis=0)].normalize().unique()
        hours = pd.DataFrame(metres.T, copy=False).groupby([clock.normalize(), clock.hour])
        all_hours = pd.MultiIndex.from_product([dates, range(24)])
        total_m, steps = (
            each.reindex(all_hours, fill_value=0)
            .to_numpy(float)
            .reshape(len(dates), 24, len(metres))
            for each in (hours.sum(), hours.count())
        )
        return cls(dates.day_of_week.to_numpy(np.int64), total_m, steps)

    def __len__(self) -> int:
        return len(self.weekdays)

    def profiles(self, days: IntArray) -> FloatArray:
        """As `Cells.profiles`, from the days at these positions alone."""
        week = self.weekdays[days] == np.arange(7)[:, None]
        total_m, steps = (np.tensordot(week, each[days], 1) for each in (self.total_m, self.steps))
        means = total_m / np.where(steps > 0, steps, np.nan)
        return scaled_profiles(pd.DataFrame(means.reshape(7 * 24, -1)))

    def halves(self, rng: np.random.Generator) -> tuple[IntArray, IntArray]:
        """A random split that shares out the Mondays, the Tuesdays and so on, evenly."""
        order = np.lexsort((rng.random(len(self)), rng.permutation(7)[self.weekdays]))
        return order[::2], order[1::2]
