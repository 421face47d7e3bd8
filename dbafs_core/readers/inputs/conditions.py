"""An hourly table of weather or events, from a file or a DataFrame."""

from pathlib import Path

import pandas as pd

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.tables import number_column, read_table, require_column, time_column
from dbafs_core.settings.limits import LimitSettings

TIME_NAMES = ("time", "timestamp", "datetime", "date_time", "date")


def read_conditions(
    source: Path | str | pd.DataFrame, timezone: str, limits: LimitSettings | None = None
) -> pd.DataFrame:
    """Columns of numbers by UTC time. Times without an offset are local to `timezone`."""
    if isinstance(source, pd.DataFrame):
        table = source.rename(columns=str)
        if isinstance(table.index, pd.DatetimeIndex):
            table = table.assign(time=table.index).reset_index(drop=True)
    else:
        table = read_table(source, expected=TIME_NAMES, limits=limits)
    time_name = require_column(table, *TIME_NAMES)
    times = time_column(table[time_name], timezone, repeated_hour="first")
    if times.hasnans:
        row = int(times.isna().argmax()) + 1
        raise DbafsError(f"Row {row} of the conditions has no time. Fill it in or remove the row.")
    columns = {name: _numbers(table[name]) for name in table.columns if name != time_name}
    return pd.DataFrame(
        columns, index=_second_pass_of_repeated_hour(times, table[time_name], timezone)
    )


def _numbers(column: pd.Series) -> object:
    return column.to_numpy(float) if column.dtype == bool else number_column(column)


def _second_pass_of_repeated_hour(
    first_pass: pd.DatetimeIndex, cells: pd.Series, timezone: str
) -> pd.DatetimeIndex:
    """When the clocks go back, a local table lists one hour twice: the repeat is the later one."""
    second_pass = time_column(cells, timezone, repeated_hour="second")
    return pd.DatetimeIndex(first_pass.where(~first_pass.duplicated(), second_pass), name="time")
