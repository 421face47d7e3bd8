"""A weekly pattern of distances in a line, such as "Empties on weekday mornings"."""

import numpy as np

from dbafs_core.arrays import FloatArray

PARTS_OF_THE_DAY = {"mornings": 5, "afternoons": 11, "evenings": 17, "nights": 23}  # their starts
PART_HOURS = 6
KINDS_OF_DAY = {"weekday": slice(0, 5), "weekend": slice(5, 7)}
# Patterns are scaled so that a cell's whole week spans 1.
LEAST_CHANGE, LEAST_WEEKEND_GAP = 0.1, 0.15
LEAST_STANDARD_ERRORS = 3.0
SHARE_FOR_ALL_WEEK = 0.6


def describe_week(pattern: FloatArray) -> str:
    """From a value for each hour of the week, NaN if unobserved. High means few vehicles.

    Names the part of the day over which the distance rises most, and that over which it falls
    most, if the change is large and recurs from day to day.
    """
    means, errors = _by_kind_of_day(_changes(pattern))
    clear = np.where(
        abs(means) >= np.maximum(LEAST_STANDARD_ERRORS * errors, LEAST_CHANGE), means, 0
    )
    phrases = [*_strongest("empties", clear), *_strongest("fills", -clear), *_weekend(pattern)]
    return ", ".join(phrases[:2]).capitalize() or "No clear rhythm"


def _changes(pattern: FloatArray) -> FloatArray:
    """(days, parts): from the two hours round each part's start to the two round its end."""
    on_the_hour = _mean(np.array([np.roll(pattern, 1), pattern]))
    change = np.roll(on_the_hour, -PART_HOURS) - on_the_hour
    return change.reshape(7, 24)[:, list(PARTS_OF_THE_DAY.values())]


def _by_kind_of_day(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The means of (days, columns) as (kinds, columns), and their errors by one pooled variance."""
    kinds = [values[days] for days in KINDS_OF_DAY.values()]
    means = np.array([_mean(each) for each in kinds])
    counts = np.array([np.isfinite(each).sum(axis=0) for each in kinds]).clip(min=1)
    squares = sum(np.nansum((each - mean) ** 2) for each, mean in zip(kinds, means, strict=True))
    return means, np.sqrt(squares / max((counts - 1).sum(), 1) / counts)


def _strongest(verb: str, changes: FloatArray) -> list[str]:
    if changes.max() <= 0:
        return []
    kind, column = np.unravel_index(changes.argmax(), changes.shape)
    part = list(PARTS_OF_THE_DAY)[column]
    if changes[:, column].min() < SHARE_FOR_ALL_WEEK * changes.max():
        return [f"{verb} on {list(KINDS_OF_DAY)[kind]} {part}"]
    return [f"{verb} overnight" if part == "nights" else f"{verb} in the {part}"]


def _weekend(pattern: FloatArray) -> list[str]:
    days = pattern.reshape(7, 24)
    levels = _mean((days - _mean(days)).T)  # hour by hour, in case some are missing
    means, errors = _by_kind_of_day(levels[:, None])
    gap = means[1, 0] - means[0, 0]
    if not abs(gap) >= max(
        LEAST_WEEKEND_GAP, LEAST_STANDARD_ERRORS * float(np.linalg.norm(errors))
    ):
        return []
    return [f"{'emptier' if gap > 0 else 'fuller'} at weekends"]


def _mean(values: FloatArray) -> FloatArray:
    """Down the first axis, of what is there. Unlike numpy's it is quietly NaN where nothing is."""
    counts = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan))
