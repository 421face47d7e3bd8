"""Tells a step without pick-ups from a step without data."""

import numpy as np
import pandas as pd

from dbafs_core.geography import Grid
from dbafs_core.history import History


def observed_steps(
    history: History, grid: Grid, start: pd.Timestamp, end: pd.Timestamp
) -> pd.Series:
    """Whether each step has data. A gap in the feed is a gap everywhere, so one cell tells."""
    found = history.distances(grid.lat[:1], grid.lon[:1], start, end)
    return pd.Series(~np.isnan(found.metres[0]), found.times)
