"""How far a walk is. Everything that measures one asks a `Metric`, by line or by street."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray, IntArray

MetricName = Literal["line", "streets"]


class Pairs(NamedTuple):
    """Rows of the origins and of the targets, and the walk between them, in no set order."""

    origins: IntArray
    targets: IntArray
    metres: FloatArray


class Metric(ABC):
    """Walks between located points. Threads may share one, and jobs may carry it.

    A walk is the same both ways, and never shorter than the straight line.
    """

    name: MetricName
    fingerprint: str
    """Changes whenever a walk could. Fits record it, and caches are keyed by it."""

    @abstractmethod
    def locate(self, lat: ArrayLike, lon: ArrayLike) -> FloatArray:
        """A row for each point. Callers may slice, join and keep rows, but not read them."""

    @abstractmethod
    def between_m(
        self, origins: FloatArray, targets: FloatArray, reach_m: float = np.inf
    ) -> FloatArray:
        """Shape (origins, targets). A walk longer than `reach_m` may come back as infinite."""

    @abstractmethod
    def pairs_within(self, origins: FloatArray, targets: FloatArray, reach_m: float) -> Pairs:
        """Every pair whose walk is at most `reach_m`."""

    @abstractmethod
    def gather(self, coordinates: Sequence[FloatArray]) -> Any:
        """Snapshots, each (2, vehicles) of latitudes and longitudes, made ready for `nearest_m`.

        The result is worth keeping, and gives its size as `nbytes`.
        """

    @abstractmethod
    def nearest_m(self, fleets: Any, places: FloatArray, count: int) -> FloatArray:
        """Shape (places, snapshots, count); NaN where a snapshot has too few vehicles."""
