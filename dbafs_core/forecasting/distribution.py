"""A predictive distribution of the distance, held as quantiles."""

from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError

LEVELS = np.array(
    [0.005, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.995]
)
"""Stored calibrations hold a quantile for each of these."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """Forecasts of any shape, and their quantiles at `LEVELS` along one more axis."""

    forecast_m: FloatArray
    quantiles_m: FloatArray

    @classmethod
    def around(cls, forecast_m: FloatArray, quantiles_m: FloatArray) -> "Distribution":
        """With the 80% interval, and the wider ones, stretched to hold the forecast."""
        centre = forecast_m[..., None]
        held = np.where(LEVELS <= 0.1, np.minimum(quantiles_m, centre), quantiles_m)
        return cls(forecast_m, np.where(LEVELS >= 0.9, np.maximum(held, centre), held))

    def bounds_m(self, level: float) -> tuple[FloatArray, FloatArray]:
        """The central interval that holds a share such as 0.8 or 0.95."""
        if not 0 < level <= 0.99:
            raise DbafsError(f"An interval's level lies above 0 and up to 0.99, not at {level}.")
        return self._quantile_m(0.5 - level / 2), self._quantile_m(0.5 + level / 2)

    def bounds_by_name(self) -> dict[str, FloatArray]:
        """lower_80, upper_80, lower_95 and upper_95."""
        return {
            f"{side}_{percent}": bound
            for percent in (80, 95)
            for side, bound in zip(("lower", "upper"), self.bounds_m(percent / 100), strict=True)
        }

    def chance_within(self, walk_m: float) -> FloatArray:
        """The probability of a vehicle within `walk_m`."""
        if not walk_m >= 0:
            raise DbafsError(f"A walk is 0 metres or more, not {walk_m}.")
        # Straight lines between the quantiles, down to 0 m and up to twice the last one.
        farthest = self.quantiles_m[..., -1:]
        knots = np.concatenate([0 * farthest, self.quantiles_m, 2 * farthest], axis=-1)
        passed = np.clip((walk_m - knots[..., :-1]) / np.maximum(np.diff(knots), 1e-9), 0, 1)
        return np.minimum(passed @ np.diff(LEVELS, prepend=0, append=1), 1)

    def _quantile_m(self, level: float) -> FloatArray:
        position = float(np.interp(round(level, 12), LEVELS, np.arange(len(LEVELS))))
        below = min(int(position), len(LEVELS) - 2)
        share = position - below
        return (1 - share) * self.quantiles_m[..., below] + share * self.quantiles_m[..., below + 1]
