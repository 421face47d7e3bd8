"""Great-circle distances on the sphere with the mean radius of WGS 84."""

import numpy as np
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray

EARTH_RADIUS_M = 6_371_008.77


def great_circle_m(
    lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike
) -> FloatArray:
    """Metres between points given in degrees. The arguments broadcast."""
    phi1, phi2 = np.radians(lat1), np.radians(lat2)
    half_lambda = (np.radians(lon2) - np.radians(lon1)) / 2
    haversine = np.sin((phi2 - phi1) / 2) ** 2
    haversine = haversine + np.cos(phi1) * np.cos(phi2) * np.sin(half_lambda) ** 2
    return 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def to_xyz_m(lat: ArrayLike, lon: ArrayLike) -> FloatArray:
    """Points in space, shape (..., 3). The nearest by chord is the nearest by arc."""
    phi, lam = np.radians(lat), np.radians(lon)
    across_m = EARTH_RADIUS_M * np.cos(phi)
    axes = across_m * np.cos(lam), across_m * np.sin(lam), EARTH_RADIUS_M * np.sin(phi)
    return np.stack(axes, axis=-1)


def chord_to_arc_m(chord_m: FloatArray) -> FloatArray:
    return 2 * EARTH_RADIUS_M * np.arcsin(np.minimum(chord_m / (2 * EARTH_RADIUS_M), 1.0))
