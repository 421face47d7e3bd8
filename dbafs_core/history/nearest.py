"""Distances from places to the nearest vehicles of many snapshots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.geography.sphere import chord_to_arc_m, to_xyz_m

FEW_PLACES, FEW_VEHICLES = 128, 512
"""Within either, measuring every pair is quicker than building a tree for each snapshot."""

PAIRS_PER_BLOCK = 100_000
"""As many as stay in the processor's cache."""

_ABSENT = 1e30


@dataclass(frozen=True, eq=False)
class Fleets:
    """The vehicles of several snapshots. `terms` is (snapshots, 4, most vehicles), padded.

    Its rows are x, y, z and x² + y² + z², in metres from `centre_xyz`. Measuring from inside
    the city keeps the expanded square of a distance exact to well under a millimetre.
    """

    centre_xyz: FloatArray
    terms: FloatArray
    sizes: tuple[int, ...]


def gather(coordinates: Sequence[FloatArray]) -> Fleets:
    """From each snapshot's (2, vehicles) array of latitudes and longitudes."""
    centre_xyz = np.median(to_xyz_m(*coordinates[0]), axis=0)
    sizes = tuple(each.shape[1] for each in coordinates)
    terms = np.zeros((len(sizes), 4, max(sizes)))
    terms[:, 3] = _ABSENT
    for rows, size, (lat, lon) in zip(terms, sizes, coordinates, strict=True):
        xyz = (to_xyz_m(lat, lon) - centre_xyz).T
        rows[:3, :size], rows[3, :size] = xyz, np.einsum("ij,ij->j", xyz, xyz)
    return Fleets(centre_xyz, terms, sizes)


def nearest_m(job: tuple[Fleets, FloatArray, int]) -> FloatArray:
    """For (fleets, places' xyz, count): metres to the nearest, shape (places, snapshots, count)."""
    fleets, places_xyz, count = job
    few = len(places_xyz) <= FEW_PLACES or max(fleets.sizes) <= FEW_VEHICLES
    chord_m = (_by_scan if few else _by_trees)(fleets, places_xyz - fleets.centre_xyz, count)
    present = np.arange(count) < np.array(fleets.sizes)[:, None, None]
    return np.where(present, chord_to_arc_m(chord_m), np.nan).swapaxes(0, 1)


def _by_scan(fleets: Fleets, places: FloatArray, count: int) -> FloatArray:
    # |v - p|² = |v|² - 2 v·p + |p|²: one matrix product, and the last term can wait.
    weights = np.column_stack([-2 * places, np.ones(len(places))])
    per_block = max(1, PAIRS_PER_BLOCK // (len(places) * max(fleets.sizes)))
    smallest = [
        _smallest(weights @ fleets.terms[first : first + per_block], count)
        for first in range(0, len(fleets.terms), per_block)
    ]
    squares = np.concatenate(smallest) + (places**2).sum(axis=1)[:, None]
    return np.sqrt(np.maximum(squares, 0))


def _smallest(values: FloatArray, count: int) -> FloatArray:
    """The `count` least along the last axis, in order. Overwrites `values`."""
    flat = values.reshape(-1, values.shape[-1])
    rows, found = np.arange(len(flat)), np.empty((len(flat), count))
    for rank in range(count):
        least = rows, flat.argmin(axis=1)
        found[:, rank], flat[least] = flat[least], _ABSENT
    return found.reshape(*values.shape[:-1], count)


def _by_trees(fleets: Fleets, places: FloatArray, count: int) -> FloatArray:
    from scipy.spatial import cKDTree

    ranks = list(range(1, count + 1))
    return np.stack(
        [
            cKDTree(rows[:3, :size].T, balanced_tree=False).query(places, k=ranks)[0]
            for rows, size in zip(fleets.terms, fleets.sizes, strict=True)
        ]
    )
