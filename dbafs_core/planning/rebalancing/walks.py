"""The expected walk to the nearest vehicle, and how it changes as vehicles come and go.

Every vehicle stands through the target period with some chance, independently of the others. The
chance of no vehicle within a radius is then a product, and the expected walk is that chance
integrated over the radius. Taking a vehicle away divides the product, which is the hole it leaves;
a second vehicle in one place multiplies a product that is already small, so it gains less.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from dbafs_core.arrays import FloatArray
from dbafs_core.geography.line import LINE
from dbafs_core.geography.metric import Metric

# Radii at which the chance of no vehicle is kept. A walk counts as at most the last of them.
RING_EDGES_M = np.concatenate(
    [np.arange(0, 400, 20), np.arange(400, 1000, 50), np.arange(1000, 1501, 100)]
).astype(float)
RING_WIDTHS_M = np.diff(RING_EDGES_M)
RING_MIDDLES_M = RING_EDGES_M[:-1] + RING_WIDTHS_M / 2
# Below one, so that a vehicle can be divided out of a product again.
MOST_CERTAIN = 0.99


@dataclass(frozen=True)
class DemandPoints:
    """Where people will look for a vehicle, as the `metric` locates them.

    `no_newcomer` is (points, rings): the chance that no vehicle parked after the plan was made
    stands within each of `RING_MIDDLES_M`.
    """

    located: FloatArray
    pickups: FloatArray
    no_newcomer: FloatArray
    metric: Metric = LINE

    @classmethod
    def without_newcomers(cls, located: FloatArray, pickups: FloatArray) -> "DemandPoints":
        return cls(located, pickups, np.ones((len(located), len(RING_MIDDLES_M))))


class Spots:
    """Places where a vehicle stands or could stand, with its chance of still being there."""

    def __init__(
        self, demand: DemandPoints, located: FloatArray, chance: FloatArray | float
    ) -> None:
        self.chance = np.minimum(np.broadcast_to(chance, len(located)), MOST_CERTAIN)
        rings = len(RING_MIDDLES_M)
        pairs = demand.metric.pairs_within(located, demand.located, float(RING_MIDDLES_M[-1]))
        # One entry for each demand point in reach, in the column of the first ring that holds it.
        column = pairs.targets * rings + np.searchsorted(RING_MIDDLES_M, pairs.metres)
        self.reach = csr_array(
            (np.ones(len(column)), (pairs.origins, column)),
            shape=(len(located), len(demand.located) * rings),
        )

    def __len__(self) -> int:
        return len(self.chance)


class WalkField:
    """The chance of no vehicle round every demand point, kept up to date as vehicles move."""

    def __init__(self, demand: DemandPoints) -> None:
        self._weights = demand.pickups / demand.pickups.sum()
        self._empty = demand.no_newcomer.copy()
        # Metres of walk beyond each ring, weighted by demand: what a sure vehicle there saves.
        self._beyond = self._weights[:, None] * _tail_m(self._empty)

    @property
    def mean_walk_m(self) -> float:
        """The expected walk, weighted by demand."""
        return float(self._beyond[:, 0].sum())

    def walks_m(self) -> FloatArray:
        """The expected walk at each demand point."""
        return self._empty @ RING_WIDTHS_M

    def gains_m(self, spots: Spots) -> FloatArray:
        """For each spot, how far the mean walk would fall with one more vehicle there."""
        return np.asarray(spots.chance * (spots.reach @ self._beyond.ravel()))

    def holes_m(self, spots: Spots) -> FloatArray:
        """For each spot that holds a vehicle, how far the mean walk would rise without it."""
        return np.asarray(self.gains_m(spots) / (1 - spots.chance))

    def add(self, spots: Spots, index: int) -> None:
        self._scale(spots, index, 1 - spots.chance[index])

    def remove(self, spots: Spots, index: int) -> None:
        self._scale(spots, index, 1 / (1 - spots.chance[index]))

    def _scale(self, spots: Spots, index: int, factor: float) -> None:
        columns = spots.reach.indices[spots.reach.indptr[index] : spots.reach.indptr[index + 1]]
        points, first_ring = np.divmod(columns, len(RING_MIDDLES_M))
        covered = np.arange(len(RING_MIDDLES_M)) >= first_ring[:, None]
        empty = self._empty[points] * np.where(covered, factor, 1.0)
        self._empty[points] = empty
        self._beyond[points] = self._weights[points, None] * _tail_m(empty)


def _tail_m(empty: FloatArray) -> FloatArray:
    return np.cumsum((empty * RING_WIDTHS_M)[:, ::-1], axis=1)[:, ::-1]
