"""All that a forecast may know: the steps up to its origin, and nothing later."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTES_PER_DAY, from_epoch_minutes

VALUES_PER_BATCH = 70_000
"""Requests times steps. Batches of this size stay in the processor's cache."""

Rows = TypeVar("Rows")


@dataclass(frozen=True, eq=False)
class Evidence:
    """A row for each request. Series have shape (requests, steps) and end at the row's origin.

    All are metres to a vehicle, NaN in gaps: from the place to the nearest (`metres`) and the
    second nearest (`second_m`), and the means of the cells around it and of the whole city.
    `leaving` runs from 0 to 1: how surely the nearest vehicle is about to be taken.
    """

    origin_minutes: IntArray
    step_minutes: int
    clusters: IntArray
    offset_m: FloatArray
    leaving: FloatArray
    metres: FloatArray
    second_m: FloatArray
    neighbours_m: FloatArray
    city_m: FloatArray

    def __len__(self) -> int:
        return len(self.metres)

    @property
    def steps(self) -> int:
        return self.metres.shape[1]

    @property
    def lags(self) -> int:
        return MINUTES_PER_DAY // self.step_minutes

    @cached_property
    def minutes(self) -> IntArray:
        """Epoch minutes of the past steps and then of the lags."""
        offsets = np.arange(1 - self.steps, self.lags + 1) * self.step_minutes
        return self.origin_minutes[:, None] + offsets

    @cached_property
    def observed(self) -> BoolArray:
        return np.isfinite(self.metres)

    @cached_property
    def age_steps(self) -> IntArray:
        """How many steps before its origin each series was last observed."""
        return self.observed[:, ::-1].argmax(axis=1)

    @property
    def last_m(self) -> FloatArray:
        return self.metres[np.arange(len(self)), self.steps - 1 - self.age_steps]

    @property
    def minutes_ahead(self) -> IntArray:
        """Shape (requests, lags), from the last observation: old news counts for less."""
        return (self.age_steps[:, None] + np.arange(1, self.lags + 1)) * self.step_minutes

    def past_times(self, row: int) -> pd.DatetimeIndex:
        return from_epoch_minutes(self.minutes[row, : self.steps])

    def batch_rows(self) -> list[slice]:
        size = max(1, VALUES_PER_BATCH // self.steps)
        return [slice(first, first + size) for first in range(0, len(self), size)]

    def batches(self) -> list["Evidence"]:
        return [take(self, rows) for rows in self.batch_rows()]


def take(table: Rows, rows: BoolArray | slice) -> Rows:
    """The same dataclass with some rows of each of its arrays."""
    return replace(table, **{name: each[rows] for name, each in _arrays(table).items()})  # type: ignore[type-var]


def join(parts: Sequence[Rows]) -> Rows:
    """The same dataclass with the rows of all parts."""
    joined = {
        name: np.concatenate([vars(each)[name] for each in parts]) for name in _arrays(parts[0])
    }
    return replace(parts[0], **joined)  # type: ignore[type-var]


def _arrays(table: Any) -> dict[str, Any]:
    values = {field.name: getattr(table, field.name) for field in fields(table)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def mean_of_known(values: FloatArray, axis: int) -> FloatArray:
    """`np.nanmean` without its warning where nothing is known."""
    counts = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(counts > 0, counts, np.nan)
