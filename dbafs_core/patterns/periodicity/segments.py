"""From a table of series to the stretches of time that get their own weights."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError

CALENDAR_SEGMENTS = {"day": "D", "week": "W", "month": "M", "year": "Y"}
SeriesLike: TypeAlias = pd.DataFrame | pd.Series | np.ndarray


@dataclass(frozen=True, eq=False)
class Segment:
    start: object  # the label of its first row in the table
    panel: FloatArray  # (series, steps), with the steps that only serve as lags


def as_table(series: SeriesLike) -> pd.DataFrame:
    """Time down the rows and one column a series. Arrays of floats are not copied."""
    try:
        table = pd.DataFrame(series, copy=False)
        if not isinstance(series, np.ndarray) or series.dtype.kind != "f":
            if len(table.select_dtypes(["datetime", "datetimetz", "timedelta"]).columns):
                raise TypeError("one holds times, which belong in the index")
            table = table.astype(float)
    except (TypeError, ValueError) as error:
        raise DbafsError(f"The series must be columns of numbers: {error}.") from error
    if table.empty:
        raise DbafsError("There are no series to analyse.")
    if isinstance(table.index, pd.DatetimeIndex):
        steps = table.index[1:] - table.index[:-1]
        monthly = bool((steps >= pd.Timedelta(days=28)).all())
        if not table.index.is_monotonic_increasing or (steps.nunique() > 1 and not monthly):
            raise DbafsError(
                "The times must rise in equal steps. Sort the rows and add missing ones as NaN, "
                "for instance with DataFrame.asfreq."
            )
    return table


def split(
    table: pd.DataFrame, segment: str | int | None, order: int, reach_back: bool
) -> list[Segment]:
    """The segments that are long enough to have a target. Their panels are views."""
    values, edges = table.to_numpy().T, [*_starts(table, segment), len(table)]
    pieces = [
        Segment(table.index[start], values[:, max(0, start - order) if reach_back else start : end])
        for start, end in pairwise(edges)
    ]
    usable = [piece for piece in pieces if piece.panel.shape[1] > order]
    if not usable:
        longest = max(piece.panel.shape[1] for piece in pieces)
        what = "the series have" if len(pieces) == 1 else "the longest segment has"
        fix = "" if len(pieces) == 1 else ", or let lags reach back into the segment before"
        raise DbafsError(
            f"Order {order} needs more than {order} steps, but {what} {longest}. "
            f"Lower the order{fix}."
        )
    return usable


def centred(panel: FloatArray) -> FloatArray:
    """Each series less its mean."""
    counts = np.maximum((~np.isnan(panel)).sum(1, keepdims=True), 1)
    deviations = panel - np.nansum(panel, axis=1, keepdims=True) / counts
    # A constant series must become zeros, not a constant rounding error with a perfect rhythm.
    return np.where(np.abs(deviations) <= 1e-12 * np.abs(panel), 0.0, deviations)


def _starts(table: pd.DataFrame, segment: str | int | None) -> list[int]:
    if segment is None:
        return [0]
    if isinstance(segment, int) and segment > 0:
        return list(range(0, len(table), segment))
    if not isinstance(segment, str) or segment not in CALENDAR_SEGMENTS:
        raise DbafsError(
            f"A segment is {', '.join(CALENDAR_SEGMENTS)} or a number of steps, not {segment!r}."
        )
    if not isinstance(table.index, pd.DatetimeIndex):
        raise DbafsError(f"Segments of a {segment} need times. Give a number of steps instead.")
    periods = table.index.tz_localize(None).to_period(CALENDAR_SEGMENTS[segment])
    return np.flatnonzero(~periods.duplicated()).tolist()
