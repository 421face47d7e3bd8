"""The loops that share each wish among the vehicles in reach."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbafs_core.arrays import BoolArray, IntArray
from dbafs_core.compiled import kernel
from dbafs_core.planning.rentals.spots import Reach

Floats = NDArray[np.floating[Any]]
"""Of single precision wherever that is enough, since it is quicker."""


class Steps(NamedTuple):
    """The first three are by step, with `offsets` into the others. `hours` may be zero."""

    offsets: IntArray
    slots: IntArray
    hours: Floats
    spot: IntArray
    appeal: Floats
    rented: BoolArray


class Shared(NamedTuple):
    """What riders would do, added up over the steps.

    Attributes
    ----------
    served
        Shape (slots, kinds, spots): the hours in which such a wish would have found a vehicle.
    origins
        Shape (slots, spots): where the riders of the real rentals came from.
    by_kind
        Shape (rentals, kinds): how likely each real rental is, if all riders are of one kind.
    rentals
        Shape (slots, kinds, spots): what the vehicles there get, if all riders are of one kind.
    expected
        The rentals of each sighting.
    """

    served: Floats
    origins: Floats
    by_kind: Floats
    rentals: Floats
    expected: Floats


@kernel
def share_wishes(
    reach: Reach, steps: Steps, wishes: Floats, mix: Floats, predict: bool, out: Shared
) -> None:
    """Fill `out`, its last two arrays only if asked to `predict`.

    `wishes` is (slots, spots), and `mix` each kind's share of them. A rented vehicle stands for
    half its step, so each step counts as the mean of its start and its end.
    """
    kinds, spots = reach.ends.shape
    standing, leaving = np.zeros(spots, np.float32), np.zeros(spots, np.float32)
    # The pull on a rider of staying at home and of the vehicles that stay, and of those that go.
    pulls = np.zeros((kinds, 2, spots), np.float32)
    open_wishes, rate = np.zeros((spots, 2), np.float32), np.zeros((spots, 2), np.float32)
    shares, one, rental = np.zeros(spots, np.float32), np.float32(1), 0
    for step in np.flatnonzero(steps.hours):
        slot, half = steps.slots[step], steps.hours[step] / 2
        first, stop = steps.offsets[step], steps.offsets[step + 1]
        standing[:] = 0
        leaving[:] = 0
        for row in range(first, stop):
            if steps.spot[row] >= 0:
                (leaving if steps.rented[row] else standing)[steps.spot[row]] += steps.appeal[row]
        for kind in range(kinds):
            stays, goes, served = pulls[kind, 0], pulls[kind, 1], out.served[slot, kind]
            _spread(reach, kind, standing, one, stays)
            _spread(reach, kind, leaving, np.float32(0), goes)
            for there in range(spots):
                before, after = one / (stays[there] + goes[there]), one / stays[there]
                served[there] += half * (2 - before - after)
                open_wishes[there, 0] = wishes[slot, there] * before
                open_wishes[there, 1] = wishes[slot, there] * after
            if predict:
                _gather(reach, kind, standing + leaving, open_wishes, rate)
                for row in range(first, stop):
                    here = steps.spot[row]
                    if here >= 0:
                        own = rate[here, 0] + (0 if steps.rented[row] else rate[here, 1])
                        out.rentals[slot, kind, here] += half * steps.appeal[row] * own
                        out.expected[row] += half * steps.appeal[row] * own * mix[kind]
        for row in np.flatnonzero(steps.rented[first:stop]) + first:
            vehicle = steps.spot[row], steps.appeal[row]
            found = shares, out.by_kind[rental], out.origins[slot]
            _trace(reach, vehicle, wishes[slot], mix, pulls, found)
            rental += 1


@kernel
def _spread(reach: Reach, kind: int, appeal: Floats, base: np.float32, pull: Floats) -> None:
    weights, neighbours = reach.weights[kind], reach.neighbours
    pull[:] = base
    for here in range(len(appeal)):
        own = appeal[here]
        if own > 0:
            for pair in range(reach.starts[here], reach.ends[kind, here]):
                pull[neighbours[pair]] += own * weights[pair]


@kernel
def _gather(reach: Reach, kind: int, appeal: Floats, open_wishes: Floats, rate: Floats) -> None:
    weights, neighbours = reach.weights[kind], reach.neighbours
    for here in range(len(appeal)):
        if appeal[here] > 0:
            before = after = np.float32(0)
            for pair in range(reach.starts[here], reach.ends[kind, here]):
                before += weights[pair] * open_wishes[neighbours[pair], 0]
                after += weights[pair] * open_wishes[neighbours[pair], 1]
            rate[here, 0], rate[here, 1] = before, after


@kernel
def _trace(
    reach: Reach,
    vehicle: tuple[int, float],
    wishes: Floats,
    mix: Floats,
    pulls: Floats,
    found: tuple[Floats, Floats, Floats],
) -> None:
    """Where one rental's rider came from. The step's other rentals may have come before it."""
    (here, appeal), (shares, by_kind, origins) = vehicle, found
    total = 1e-30
    for kind in range(len(mix)):
        for pair in range(reach.starts[here], reach.ends[kind, here]):
            there, weight = reach.neighbours[pair], reach.weights[kind, pair]
            first = pulls[kind, 0, there] + pulls[kind, 1, there]
            last = pulls[kind, 0, there] + appeal * weight
            rate = wishes[there] * weight * (first + last) / (first * last)
            by_kind[kind] += rate
            shares[there] += rate * mix[kind]
        total += by_kind[kind] * mix[kind]
    for there in reach.neighbours[reach.starts[here] : reach.starts[here + 1]]:
        origins[there] += shares[there] / total
        shares[there] = 0
