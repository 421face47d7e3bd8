"""The small chances of a simulation: who sets out when, and which vehicles a crew reaches."""

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray


class Luck:
    """Drawn in turn from one stream."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def shares(self, xy: FloatArray) -> FloatArray:
        """A number from 0 to 1 for each place."""
        return self._rng.random(len(xy))

    def order(self, xy: FloatArray) -> IntArray:
        """The places' rows, shuffled."""
        return self._rng.permutation(len(xy))


class LuckOfPlaces(Luck):
    """Read from each place's last digits, so that two runs differ only where their fleets do.

    With a stream, one more ride would shift every later draw, and drown a plan's effect in noise.
    """

    def __init__(self, salt: float) -> None:
        self._salt = salt

    def shares(self, xy: FloatArray) -> FloatArray:
        return (1000 * xy[:, 0] + self._salt) % 1

    def order(self, xy: FloatArray) -> IntArray:
        return np.argsort(self.shares(xy), kind="stable")
