"""Kinds of rider. The data decides how common each is.

A rider takes a vehicle with a chance in proportion to its pull, and gives up with a chance in
proportion to one. A vehicle's pull is its appeal times a weight that falls with the walk.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from dbafs_core.arrays import FloatArray

WALKS_M = np.array([90, 140, 210, 320, 480, 720], dtype=float)
"""Of the kinds who take about the nearest vehicle: where half of them would give up."""

CHOOSY = ((100.0, 0.3), (300.0, 0.1))
"""The walk and the greatest pull of the kinds who pass over most vehicles, however near."""


class Assumption(NamedTuple):
    """About what the data leaves open.

    The part `further` (from -1 to 1) of each kind walks as the next kind does. Choosy riders'
    rentals say little about walking, so they go to the kind that walks `walk_m`. Where they are
    few, the other kinds fit, and so they can be `believed` to be what they seem.
    """

    further: float
    walk_m: float
    believed: bool


PATIENT, LIKELY, IMPATIENT = (
    Assumption(0.7, 480, False),
    Assumption(0, 320, True),
    Assumption(-0.7, 140, True),
)

KINDS = len(WALKS_M) + len(CHOOSY)
REACH_M = 900.0
_SHARPNESS, _CHOOSY_SHARPNESS = 12.0, 4.0


def weights(metres: FloatArray) -> FloatArray:
    """Shape (kinds, walks)."""
    walks_m, pulls = np.transpose(CHOOSY)
    nearest = np.exp(_SHARPNESS * (1 - metres[:, None] / WALKS_M))
    choosy = pulls * expit(_CHOOSY_SHARPNESS * (1 - metres[:, None] / walks_m))
    return np.ascontiguousarray(np.hstack([nearest, choosy]).T, np.float32)


def as_assumed(shares: FloatArray, assumption: Assumption) -> FloatArray:
    """Each kind's share of the rentals, from the shares that fit best."""
    count, further = len(WALKS_M), assumption.further
    kept = assumption.believed * shares[:count].sum() ** 3
    moved = np.append((1 - abs(further)) * shares[:count], kept * shares[count:])
    next_kind = np.clip(np.arange(count) + int(np.sign(further)), 0, count - 1)
    np.add.at(moved, next_kind, abs(further) * shares[:count])
    moved[np.abs(WALKS_M - assumption.walk_m).argmin()] += (1 - kept) * shares[count:].sum()
    return moved
