"""What was observed of a grid's cells, and in which weeks."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from dbafs_core.clock import TimeLike
from dbafs_core.errors import DbafsError
from dbafs_core.geography import Grid
from dbafs_core.history import History
from dbafs_core.workspace.city import City

MOST_WEEKS = 520


def latest_weeks(
    city: City, weeks: float, until: TimeLike | None
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The training period, for a number of weeks that a user gave."""
    if not 0 < weeks <= MOST_WEEKS:
        raise DbafsError(f"The weeks must be above 0 and at most {MOST_WEEKS}, not {weeks:g}.")
    return city.training_period(weeks, until)


def observations_version(city: City, grid: Grid) -> Hashable:
    """Changes whenever the series of these cells may have changed."""
    measuring = city.settings.history, city.metric().fingerprint, city.timezone
    return city.data_revision(), *measuring, grid.centres_xy.tobytes()


def cell_distances(
    history: History, grid: Grid, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """Metres by step, a column for each cell. A series recorded in another cell does not count."""
    found = history.distances(grid.lat, grid.lon, start, end)
    found.metres[found.offset_m > grid.cell_size_m / 2] = np.nan
    return pd.DataFrame(found.metres.T, found.times, copy=False)


def observed_steps(
    history: History, grid: Grid, start: pd.Timestamp, end: pd.Timestamp
) -> pd.Series:
    """Whether each step has data. A gap in the feed is a gap everywhere, so one cell tells."""
    found = history.distances(grid.lat[:1], grid.lon[:1], start, end)
    return pd.Series(~np.isnan(found.metres[0]), found.times)
