"""The sufficient statistics of a harmonic regression with gaps."""

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray


def sum_moments(values: FloatArray, design: FloatArray) -> FloatArray:
    """For each area, sum w w' over its observed times, where w = (harmonics, 1, value).

    `values` is (times, areas) with NaN gaps and `design` is (times, terms). The result is
    (areas, terms + 2, terms + 2).
    """
    observed = ~np.isnan(values)
    filled = np.where(observed, values, 0.0)
    known = np.column_stack([design, np.ones(len(design))])
    areas, size = values.shape[1], known.shape[1]
    products = (known[:, :, None] * known[:, None, :]).reshape(len(known), size * size)
    moments = np.empty((areas, size + 1, size + 1))
    moments[:, :size, :size] = (observed.T.astype(float) @ products).reshape(areas, size, size)
    moments[:, size, :size] = moments[:, :size, size] = filled.T @ known
    moments[:, size, size] = (filled**2).sum(axis=0)
    return moments


def regime_moments(
    values: FloatArray, design: FloatArray, regimes: IntArray, regime_count: int
) -> FloatArray:
    """`sum_moments` for each regime, given the regime of every time."""
    times = [regimes == regime for regime in range(regime_count)]
    return np.stack([sum_moments(values[chosen], design[chosen]) for chosen in times])
