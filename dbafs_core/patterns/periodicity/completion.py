"""Lower bounds for every way of adding two last lags to a choice, all in one pass."""

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray

# Below this share of its own length, what is left of a column is mostly rounding error.
DEPENDENT = 1e-9


def pair_bounds(grams: FloatArray, chosen: IntArray, free: IntArray) -> FloatArray:
    """For each pair of `free` columns, a bound on the error of `chosen` with that pair.

    The chosen lags may take any sign here, so they can be projected out. That leaves a
    non-negative problem in two unknowns, which has a closed form.
    """
    bounds = np.zeros((len(free), len(free)))
    columns = np.concatenate([chosen, free, [-1]])
    for gram in grams:
        bounds += _segment_bounds(gram[np.ix_(columns, columns)], len(chosen))
    return bounds


def _segment_bounds(gram: FloatArray, chosen: int) -> FloatArray:
    lengths = np.diag(gram).copy()
    for column in range(chosen):
        if gram[column, column] > DEPENDENT * lengths[column]:
            gram -= np.outer(gram[column], gram[column] / gram[column, column])
        elif lengths[column]:
            return np.zeros((len(gram) - chosen - 1,) * 2)
    left = np.diag(gram)[chosen:-1]
    near_dependent = left < DEPENDENT * lengths[chosen:-1]
    scale = 1 / np.sqrt(np.where(near_dependent | (left <= 0), np.inf, left))
    slope = gram[chosen:-1, -1] * scale
    cosine = gram[chosen:-1, chosen:-1] * scale[:, None] * scale[None, :]
    sine_squared = 1 - cosine**2
    # The weight of the row's lag in the unconstrained fit of the pair, times sine_squared.
    weight = slope[:, None] - cosine * slope[None, :]
    both = slope[None, :] ** 2 + weight**2 / np.maximum(sine_squared, DEPENDENT)
    alone = np.maximum(slope, 0.0) ** 2
    gain = np.where((weight > 0) & (weight.T > 0), both, np.maximum.outer(alone, alone))
    # Where rounding could spoil a bound, zero is one that is always safe.
    unsafe = (sine_squared < DEPENDENT) | near_dependent[:, None] | near_dependent[None, :]
    return np.where(unsafe, 0.0, np.maximum(gram[-1, -1] - gain, 0.0))
