"""A predictive distribution of the distance, held as quantiles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError

LEVELS = np.array(
    [0.005, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.995]
)
"""Stored calibrations hold a quantile for each of these."""

_KNOT_LEVELS = np.concatenate([[0], LEVELS, [1]])


@dataclass(frozen=True, eq=False)
class Distribution:
    """Forecasts of any shape, and their quantiles at `LEVELS` along one more axis."""

    forecast_m: FloatArray
    quantiles_m: FloatArray

    def bounds_m(self, level: float) -> tuple[FloatArray, FloatArray]:
        """An interval that holds a share such as 0.8 or 0.95, and the forecast.

        It is the central one, or slides from there as far as the forecast needs.
        """
        if not 0 < level <= 0.99:
            raise DbafsError(f"An interval's level lies above 0 and up to 0.99, not at {level}.")
        rank = self._forecast_rank
        below = np.clip(np.clip(0.5 - level / 2, rank - level, rank), 0, 1 - level)
        lower, upper = self._quantile_m(below), self._quantile_m(below + level)
        return np.minimum(lower, self.forecast_m), np.maximum(upper, self.forecast_m)

    def bounds_by_name(self) -> dict[str, FloatArray]:
        """lower_80, upper_80, lower_95 and upper_95."""
        lower_80, upper_80 = self.bounds_m(0.8)
        lower_95, upper_95 = self.bounds_m(0.95)
        return {
            "lower_80": lower_80,
            "upper_80": upper_80,
            # Intervals that slid to the same end could cross there by a rounding error.
            "lower_95": np.minimum(lower_95, lower_80),
            "upper_95": np.maximum(upper_95, upper_80),
        }

    def chance_within(self, walk_m: float) -> FloatArray:
        """The probability of a vehicle within `walk_m`."""
        if not walk_m >= 0:
            raise DbafsError(f"A walk is 0 metres or more, not {walk_m}.")
        return self._rank(walk_m)

    @cached_property
    def _knots_m(self) -> FloatArray:
        """Straight lines join the quantiles, down to 0 m and up to twice the last one."""
        farthest = self.quantiles_m[..., -1:]
        return np.concatenate([0 * farthest, self.quantiles_m, 2 * farthest], axis=-1)

    @cached_property
    def _forecast_rank(self) -> FloatArray:
        return np.nan_to_num(self._rank(self.forecast_m[..., None]))

    def _rank(self, metres: FloatArray | float) -> FloatArray:
        widths = np.maximum(np.diff(self._knots_m), 1e-9)
        passed = np.clip((metres - self._knots_m[..., :-1]) / widths, 0, 1)
        return np.minimum(passed @ np.diff(_KNOT_LEVELS), 1)

    def _quantile_m(self, levels: FloatArray) -> FloatArray:
        position = np.interp(levels, _KNOT_LEVELS, np.arange(len(_KNOT_LEVELS)))
        knot = np.minimum(position.astype(int), len(LEVELS))
        ends = np.take_along_axis(self._knots_m, knot[..., None] + np.arange(2), axis=-1)
        return ends[..., 0] + (position - knot) * (ends[..., 1] - ends[..., 0])
