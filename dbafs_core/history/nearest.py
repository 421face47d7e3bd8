"""Distances from places to the nearest vehicles of many snapshots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.geography.sphere import chord_to_arc_m, to_xyz_m

FEW_PLACES = 24
"""Up to here, a pass over all vehicles is quicker than a tree for each snapshot."""


@dataclass(frozen=True, eq=False)
class Fleets:
    """The vehicles of several snapshots, end to end. Snapshot i begins at `starts[i]`.

    `terms` has rows x, y, z and x² + y² + z², in metres from `centre_xyz`. Measuring from
    inside the city keeps the expanded square of a distance exact to well under a millimetre.
    """

    centre_xyz: FloatArray
    terms: FloatArray
    starts: IntArray


def gather(coordinates: Sequence[FloatArray]) -> Fleets:
    """From each snapshot's (2, vehicles) array of latitudes and longitudes."""
    centre_xyz = np.median(to_xyz_m(*coordinates[0]), axis=0)
    xyz = (to_xyz_m(*np.concatenate(coordinates, axis=1)) - centre_xyz).T
    terms = np.empty((4, xyz.shape[1]))
    terms[:3], terms[3] = xyz, np.einsum("ij,ij->j", xyz, xyz)
    sizes = [each.shape[1] for each in coordinates]
    return Fleets(centre_xyz, terms, np.cumsum([0, *sizes[:-1]]))


def nearest_m(job: tuple[Fleets, FloatArray, int]) -> FloatArray:
    """For (fleets, places' xyz, count): metres to the nearest, shape (places, snapshots, count)."""
    fleets, places_xyz, count = job
    places = places_xyz - fleets.centre_xyz
    if count == 1 and len(places) <= FEW_PLACES:
        chord_m = np.stack([_by_scan(fleets, place) for place in places])[:, :, None]
    else:
        chord_m = _by_trees(fleets, places, count)
    return np.where(np.isfinite(chord_m), chord_to_arc_m(chord_m), np.nan)


def _by_scan(fleets: Fleets, place: FloatArray) -> FloatArray:
    squares = np.minimum.reduceat(np.append(-2 * place, 1) @ fleets.terms, fleets.starts)
    return np.sqrt(np.maximum(squares + place @ place, 0))


def _by_trees(fleets: Fleets, places: FloatArray, count: int) -> FloatArray:
    from scipy.spatial import cKDTree

    ranks = list(range(1, count + 1))
    return np.stack(
        [
            cKDTree(vehicles, balanced_tree=False).query(places, k=ranks)[0]
            for vehicles in np.split(fleets.terms[:3].T, fleets.starts[1:])
        ],
        axis=1,
    )
