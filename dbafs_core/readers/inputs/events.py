"""A table of events, such as checkouts: one row each, with its site and its time."""

from pathlib import Path

import numpy as np
import pandas as pd

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.tables import find_column, read_table, require_column
from dbafs_core.readers.inputs.series import local_times

SITE_NAMES = ("site", "site_id", "station_id", "start_station_id", "from_station_id", "station")
TIME_NAMES = ("time", "checkout_time", "start_time", "started_at", "timestamp", "datetime")


def read_events(path: str | Path, timezone: str | None = None) -> pd.DataFrame:
    """Columns `site` and `time`. What was skipped or assumed is listed in `attrs["notes"]`."""
    table = read_table(path, expected=SITE_NAMES + TIME_NAMES)
    notes = list(table.attrs["notes"])
    site_name, time_name = _columns(table)
    site, times = table[site_name], local_times(table[time_name], timezone, notes)
    usable = np.asarray(site.notna() & (site != "") & times.notna())
    if not usable.any():
        raise DbafsError(f"No row has both a {site_name!r} and a {time_name!r}. Fill them in.")
    if not usable.all():
        notes.append(f"Rows skipped for want of a site or a time: {int((~usable).sum())}.")
    events = pd.DataFrame({"site": _ids(site[usable]).to_numpy(), "time": times[usable]})
    events.attrs["notes"] = notes
    return events


def _columns(table: pd.DataFrame) -> tuple[str, str]:
    """By name. In a table of two columns any names will do: the site, then the time."""
    if len(table.columns) != 2:
        return require_column(table, *SITE_NAMES), require_column(table, *TIME_NAMES)
    first, second = table.columns
    swapped = find_column(table, *TIME_NAMES) == first or find_column(table, *SITE_NAMES) == second
    return (second, first) if swapped else (first, second)


def _ids(site: pd.Series) -> pd.Series:
    """Whole numbers, which an empty cell would have turned into floats, or else text."""
    if site.dtype.kind in "iuf" and (site % 1 == 0).all():
        return site.astype(np.int64)
    return site.astype(str)
