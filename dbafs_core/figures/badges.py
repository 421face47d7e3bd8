"""Keeps the numbers of close places from covering each other."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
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


def offsets_px(lat: ArrayLike, lon: ArrayLike, zoom: float, size_px: float) -> FloatArray:
    """Shape (places, 2): what keeps each place's badge clear of the earlier ones on a web map."""
    stretch = np.array([1, -1 / np.cos(np.radians(lat).mean())])
    spots = np.column_stack([lon, lat]) * stretch * 512 * 2**zoom / 360
    taken: list[FloatArray] = []
    for spot in spots:
        taken.append(free_place_near(spot, taken, size_px))
    return np.rint(taken - spots)
