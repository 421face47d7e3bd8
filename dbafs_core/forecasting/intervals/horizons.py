"""Whatever depends on how far ahead a forecast is gets a value at a few horizons."""

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray

HORIZONS_MINUTES = (3, 15, 60, 180, 480, 1440)
"""Stored models hold a value for each of these."""


def horizon_shares(minutes_ahead: IntArray) -> FloatArray:
    """Weights that interpolate between the horizons in log time, along a new last axis."""
    count = len(HORIZONS_MINUTES)
    position = np.interp(np.log(minutes_ahead), np.log(HORIZONS_MINUTES), np.arange(count))
    return np.maximum(1 - np.abs(position[..., None] - np.arange(count)), 0)
