"""Gram matrices of lagged series. A row that touches a missing value is left out.

Series come as a panel, shaped (series, steps). The first `order` steps only serve as lags.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dbafs_core.arrays import BoolArray, FloatArray, IntArray

VALUES_PER_CHUNK = 500_000  # small enough to stay in the processor's cache
LONGEST_FOR_CROSS_PRODUCTS = 2000


def chunks(panel: FloatArray) -> Iterator[FloatArray]:
    """The panel a few series at a time, in double precision."""
    count = max(1, VALUES_PER_CHUNK // panel.shape[1])
    for start in range(0, len(panel), count):
        yield np.asarray(panel[start : start + count], dtype=float)


def complete_rows(panel: FloatArray, lags: IntArray, order: int) -> BoolArray:
    """Whether each target, and its value at every lag, is present: (series, steps - order)."""
    present = ~np.isnan(panel)
    complete = present[:, order:].copy()
    if not present.all():
        for lag in lags:
            complete &= _lagged(present, lag, order)
    return complete


def pooled_gram(panel: FloatArray, lags: IntArray, order: int) -> tuple[FloatArray, int]:
    """The Gram matrix of all series' rows together (P and q of equation 11), and how many rows."""
    steps, columns = panel.shape[1], np.append(order - lags, order)
    gram, rows = np.zeros((len(columns), len(columns))), 0
    # With many short series it is far quicker to multiply the steps once, then add up windows.
    by_steps = steps <= min(LONGEST_FOR_CROSS_PRODUCTS, len(panel))
    cross = np.zeros((steps, steps) if by_steps else (0, 0))
    for chunk in chunks(panel):
        complete = complete_rows(chunk, lags, order)
        rows += int(complete.sum())
        if by_steps:
            whole = ~np.isnan(chunk).any(1)
            unbroken = chunk[whole]
            cross += unbroken.T @ unbroken
            chunk, complete = chunk[~whole], complete[~whole]
        gram += _gram_of_rows(sliding_window_view(chunk, order + 1, axis=1), complete, columns)
    if by_steps:
        gram += sum(cross[np.ix_(columns + row, columns + row)] for row in range(steps - order))
    return gram, rows


def separate_grams(chunk: FloatArray, lags: IntArray, order: int) -> tuple[FloatArray, IntArray]:
    """Each series' own Gram matrix for a few lags, and its number of rows."""
    complete = complete_rows(chunk, lags, order)
    columns = [_lagged(chunk, lag, order) for lag in (*lags, 0)]
    if not complete.all():
        columns = [np.where(complete, column, 0.0) for column in columns]
    grams = np.empty((len(chunk), len(columns), len(columns)))
    for i, j in combinations_with_replacement(range(len(columns)), 2):
        grams[:, i, j] = grams[:, j, i] = np.einsum("nt,nt->n", columns[i], columns[j])
    return grams, complete.sum(1)


def _gram_of_rows(windows: FloatArray, complete: BoolArray, columns: IntArray) -> FloatArray:
    gram, (series, rows) = np.zeros((len(columns), len(columns))), np.nonzero(complete)
    batch = max(1, VALUES_PER_CHUNK // windows.shape[2])
    for start in range(0, len(rows), batch):
        design = windows[series[start : start + batch], rows[start : start + batch]][:, columns]
        gram += design.T @ design
    return gram


def _lagged(panel: np.ndarray, lag: int, order: int) -> np.ndarray:
    return panel[:, order - lag : panel.shape[1] - lag]
