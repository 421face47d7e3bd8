"""A backtest's requests, from a file or a DataFrame."""

from pathlib import Path

import numpy as np
import pandas as pd

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.tables import number_column, read_table, require_column, time_column
from dbafs_core.settings.limits import LimitSettings


def read_requests(
    source: Path | str | pd.DataFrame, timezone: str, limits: LimitSettings | None = None
) -> pd.DataFrame:
    """Time (UTC), lat and lon, numbered from 0. Times without an offset are local to `timezone`."""
    if isinstance(source, pd.DataFrame):
        table = source
    else:
        table = read_table(source, expected=("time", "lat", "lon"), limits=limits)
    times = table[require_column(table, "time", "timestamp", "datetime")]
    lat = table[require_column(table, "lat", "latitude")]
    lon = table[require_column(table, "lon", "longitude", "lng", "long")]
    if table.empty:
        raise DbafsError("The table of requests has no rows. Give each one a time, lat and lon.")
    requests = pd.DataFrame(
        {"time": time_column(times, timezone), "lat": number_column(lat), "lon": number_column(lon)}
    )
    on_earth = requests["lat"].abs().le(90) & requests["lon"].abs().le(180)
    if len(faulty := np.flatnonzero(requests["time"].isna() | ~on_earth)):
        raise DbafsError(
            f"Row {faulty[0] + 1} of the requests needs a time, a lat from -90 to 90 and a lon "
            "from -180 to 180. Correct it or remove it."
        )
    return requests
