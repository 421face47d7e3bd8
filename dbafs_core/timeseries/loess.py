"""The two loess smoothers of STL, for evenly spaced values.

As in R's `stl`, each is computed at knots a tenth of its window apart, and interpolated between
them. Their kernels are cached, so smoothing costs a few matrix products.
"""

import math
from functools import lru_cache

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray


def taper(share: FloatArray, power: int) -> FloatArray:
    """Bisquare (2) or tricube (3) weights, with STL's cut-offs at both ends."""
    weights = (1 - np.minimum(share, 1) ** power) ** power
    weights[share <= 0.001] = 1
    weights[share > 0.999] = 0
    return weights


def _knots(length: int, window: int) -> IntArray:
    return np.union1d(np.arange(0, length, math.ceil(window / 10)), [length - 1])


def _neighbourhoods(knots: IntArray, length: int, window: int) -> tuple[IntArray, FloatArray]:
    """The positions nearest to each knot, and their weights: both (knots, neighbours)."""
    width = min(window, length)
    neighbours = np.clip(knots - window // 2, 0, length - width)[:, None] + np.arange(width)
    distances = np.abs(neighbours - knots[:, None])
    reach = distances.max(axis=1, keepdims=True) + (window - width) // 2
    return neighbours, taper(distances / reach, power=3)


class LoessLevels:
    """Local constants down each column of a table, carried one row beyond both ends."""

    def __init__(self, rows: int, window: int) -> None:
        knots = np.concatenate([[-1], _knots(rows, window), [rows]])
        neighbours, weights = _neighbourhoods(knots, rows, window)
        self._kernel = np.zeros((len(knots), rows))
        np.put_along_axis(self._kernel, neighbours, weights, axis=1)
        self._own_rows = np.clip(knots, 0, rows - 1)
        self._interpolation = np.column_stack(
            [np.interp(np.arange(-1, rows + 1), knots, unit) for unit in np.eye(len(knots))]
        )

    def smooth(self, table: FloatArray, weights: FloatArray) -> FloatArray:
        mass = self._kernel @ weights
        totals = self._kernel @ (weights * table)
        # With no weight in reach a value stands for itself, and an end takes its neighbour's.
        fitted = np.divide(totals, mass, out=table[self._own_rows], where=mass > 0)
        np.copyto(fitted[0], fitted[1], where=mass[0] == 0)
        np.copyto(fitted[-1], fitted[-2], where=mass[-1] == 0)
        return self._interpolation @ fitted


class LoessLines:
    """Local straight lines along a series."""

    def __init__(self, length: int, window: int) -> None:
        self._positions = np.arange(length, dtype=float)
        self._knots = _knots(length, window)
        self._neighbours, kernel = _neighbourhoods(self._knots, length, window)
        offsets = self._neighbours - self._knots[:, None]
        self._moments = np.stack([kernel, kernel * offsets, kernel * offsets**2])
        self._even_filter = np.einsum(
            "mk,mkn->kn", self._mixture(self._moments.sum(axis=2)), self._moments[:2]
        )

    def smooth(self, values: FloatArray, weights: FloatArray) -> FloatArray:
        sums = np.vecdot(self._moments, weights.take(self._neighbours))
        totals = np.vecdot(self._moments[:2], (weights * values).take(self._neighbours))
        fitted = (self._mixture(sums) * totals).sum(axis=0)
        return self._between_knots(np.where(sums[0] > 0, fitted, values[self._knots]))

    def smooth_evenly(self, values: FloatArray) -> FloatArray:
        """With every weight 1."""
        return self._between_knots(np.vecdot(self._even_filter, values.take(self._neighbours)))

    def _mixture(self, sums: FloatArray) -> FloatArray:
        """How much of the values' zeroth and first moments makes the line's height at each knot."""
        scale = 1 / np.where(sums[0] > 0, sums[0], 1)
        centre = sums[1] * scale
        spread = sums[2] * scale - centre**2
        has_slope = spread > (0.001 * self._positions[-1]) ** 2
        lean = np.divide(centre, spread, out=np.zeros(len(centre)), where=has_slope)
        return np.array([1 + lean * centre, -lean]) * scale

    def _between_knots(self, fitted: FloatArray) -> FloatArray:
        return np.interp(self._positions, self._knots, fitted)


@lru_cache(maxsize=32)
def loess_levels(rows: int, window: int) -> LoessLevels:
    return LoessLevels(rows, window)


@lru_cache(maxsize=16)
def loess_lines(length: int, window: int) -> LoessLines:
    return LoessLines(length, window)
