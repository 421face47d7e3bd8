"""Keeps the numbers of close stops from covering each other."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from dbafs_core.arrays import FloatArray

_TURNS = np.arange(60)
_SPIRAL = (
    0.45 * np.sqrt(_TURNS)[:, None] * np.column_stack([np.cos(2.4 * _TURNS), np.sin(2.4 * _TURNS)])
)


def free_place_near(spot: FloatArray, taken: Sequence[FloatArray], size: float) -> FloatArray:
    """The first place on a spiral from `spot` where a badge of this size covers none `taken`."""
    places = spot + size * _SPIRAL
    apart = cdist(places, np.reshape(taken, (-1, 2)), "chebyshev")
    return places[np.argmax((apart >= size).all(axis=1))]
