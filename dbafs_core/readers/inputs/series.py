"""A wide table of series: a column of times, then one column for each series."""

from pathlib import Path

import numpy as np
import pandas as pd

from dbafs_core.clock import check_timezone
from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.tables import find_column, number_column, read_table, time_column
from dbafs_core.readers.problems import quoted

TIME_NAMES = ("time", "timestamp", "datetime", "date", "hour", "month", "step")
# More steps than this for each row of the file means a mistyped time, not a gap.
MOST_STEPS_PER_ROW = 20
EPOCH_SECONDS_FROM = 1e8


def read_series(path: str | Path, timezone: str | None = None) -> pd.DataFrame:
    """Columns of floats on an index that rises in equal steps. A missing row becomes NaN.

    The index holds times as `local_times` gives them, or integers if the file counts steps or has
    a single column. What had to be assumed is listed in `attrs["notes"]`.
    """
    table = read_table(path)
    notes = list(table.attrs["notes"])
    if len(table.columns) == 1:
        index: pd.Index = pd.RangeIndex(len(table))
    else:
        column = table.pop(find_column(table, *TIME_NAMES) or table.columns[0])
        index = _steps(column, timezone, notes)
    remarks = [name for name in table.columns if _holds_only_words(table[name])]
    notes += [f"Column {quoted(name)} holds no numbers and is left out." for name in remarks]
    values = {str(name): number_column(table[name]) for name in table.columns.drop(remarks)}
    if not values:
        raise DbafsError("The table has no column of numbers. Each series needs one.")
    series = _regular(pd.DataFrame(values, index=index).sort_index())
    if len(series) > len(table):
        notes.append(f"Steps without a row, read as missing: {len(series) - len(table)}.")
    series.attrs["notes"] = notes
    return series


def local_times(column: pd.Series, timezone: str | None, notes: list[str]) -> pd.DatetimeIndex:
    """Times without a zone as they are written. Others in `timezone`, or their own, or UTC."""
    times = time_column(column, None)
    zone = check_timezone(timezone) if timezone else getattr(column.dtype, "tz", None)
    if times.tz is None:
        return times
    if zone is None or (not timezone and str(zone) == "UTC"):
        notes.append("The times carry an offset and are read in UTC. Name the city's time zone.")
    return times.tz_convert(zone or "UTC")


def _holds_only_words(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and not column.astype(str).str.match(r"\W*\d").any()


def _steps(column: pd.Series, timezone: str | None, notes: list[str]) -> pd.Index:
    counts_steps = column.dtype.kind in "iu" and column.abs().max() < EPOCH_SECONDS_FROM
    is_date = column.dtype.kind in "iu" and column.between(19000101, 21001231).all()
    if is_date:
        column = column.astype(str).str.replace(r"(....)(..)(..)", r"\1-\2-\3", regex=True)
    steps = (
        pd.Index(column) if counts_steps and not is_date else local_times(column, timezone, notes)
    )
    where = f"of column {quoted(column.name)}"
    if steps.hasnans:
        row = np.flatnonzero(steps.isna())[0] + 1
        raise DbafsError(f"Row {row} {where} has no time. Fill it in or remove the row.")
    if steps.has_duplicates:
        row = np.flatnonzero(steps.duplicated())[0]
        raise DbafsError(
            f"Row {row + 1} {where} repeats the time {steps[row]}. The file needs one row for "
            "each time and one column for each series. If the clocks went back, write the times "
            "with their UTC offset."
        )
    return steps.rename(str(column.name))


def _regular(series: pd.DataFrame) -> pd.DataFrame:
    index = series.index
    if len(index) < 3:
        return series
    step = pd.Series(index[1:] - index[:-1]).mode().iloc[0]
    if (index[-1] - index[0]) / step > MOST_STEPS_PER_ROW * len(index):
        raise DbafsError(
            f"The times run from {index[0]} to {index[-1]}, far too long for {len(index)} rows "
            f"{step} apart. Correct the stray time."
        )
    full = _every_step(index, step)
    if len(stray := index.difference(full)):
        raise DbafsError(
            f"The times must be evenly spaced. Most are {step} apart, but {stray[0]} does not fit. "
            "Correct it, or total the series over equal steps first."
        )
    return series.reindex(full.rename(index.name))


def _every_step(index: pd.Index, step: pd.Timedelta) -> pd.Index:
    if not isinstance(index, pd.DatetimeIndex):
        return pd.Index(np.arange(index[0], index[-1] + 1, step))
    frequency: str | pd.Timedelta = step
    if 28 <= step.days <= 31 and (index.is_month_start.all() or index.is_month_end.all()):
        frequency = "MS" if index[0].day == 1 else "ME"
    elif step == pd.Timedelta(days=1):
        frequency = "D"  # a calendar day, which a change of the clocks makes longer or shorter
    return pd.date_range(index[0], index[-1], freq=frequency, unit=index.unit)
