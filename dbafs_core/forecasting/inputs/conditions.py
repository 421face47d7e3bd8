"""The user's hourly table of weather or events, which is known ahead."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clock import epoch_minutes
from dbafs_core.errors import DbafsError

MAX_COLUMNS = 12
ROW_HOLDS_MINUTES = 60


@dataclass(frozen=True, eq=False)
class Conditions:
    """Columns of numbers by UTC time. A row holds for an hour, or until the next one."""

    table: pd.DataFrame

    def __post_init__(self) -> None:
        if self.table.empty:
            raise DbafsError(
                "The table of conditions needs a time column, at least one column of numbers "
                "such as rain_mm, and at least one row."
            )
        if len(self.table.columns) > MAX_COLUMNS:
            raise DbafsError(
                f"That makes {len(self.table.columns)} columns of conditions. Keep at most "
                f"{MAX_COLUMNS}: among more, some would seem to help by chance."
            )
        if self.table.index.has_duplicates:
            twice = self.table.index[self.table.index.duplicated()][0]
            raise DbafsError(
                f"The table of conditions has two rows for {twice:%Y-%m-%d %H:%M} UTC. "
                "Give one row for each hour, for the whole city."
            )
        if np.isinf(self.table.to_numpy(float)).any():
            raise DbafsError("The table of conditions holds an infinite value. Leave it empty.")
        object.__setattr__(self, "table", self.table.sort_index())

    def updated_by(self, newer: "Conditions") -> "Conditions":
        """Both tables. Where both have a value, the newer one counts."""
        return Conditions(newer.table.combine_first(self.table))

    def values(self, column: str, minutes: IntArray) -> FloatArray:
        """The column at the given epoch minutes, NaN where the table is silent."""
        known = self.table[column].dropna() if column in self.table else pd.Series()
        if known.empty:
            return np.full(minutes.shape, np.nan)
        starts = epoch_minutes(pd.DatetimeIndex(known.index))
        row = np.searchsorted(starts, minutes, side="right") - 1
        holds = (row >= 0) & (minutes - starts[row] < ROW_HOLDS_MINUTES)
        return np.where(holds, known.to_numpy(float)[row], np.nan)

    def ranges(self, start: pd.Timestamp, end: pd.Timestamp) -> dict[str, float]:
        """Highest minus lowest value within a period: 0 where a column says nothing about it."""
        rows = self.table.loc[start:end]
        return {
            str(name): float(span) for name, span in (rows.max() - rows.min()).fillna(0).items()
        }
