"""A predictive distribution of the distance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError

LEVELS = np.array(
    [0.005, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.995]
)
"""Stored calibrations hold a quantile for each of these."""

CRPS_CUT_OFF_M = 600
"""Nobody walks further, so it does not matter by how much a longer distance is missed."""

CRPS_WALKS_M = np.arange(10.0, CRPS_CUT_OFF_M, 20)


@dataclass(frozen=True, eq=False)
class Distribution:
    """Forecasts of any shape, each with its chance of a vehicle within any walk.

    Attributes
    ----------
    forecast_m : numpy.ndarray
        The expected distances in metres.
    knots_m, knot_chances : numpy.ndarray
        With one more axis: rising walks from 0 m, and the chances within them, which rise from 0
        to 1. Straight lines join them.
    slides : bool
        Whether an interval that misses the forecast slides toward it, rather than stretches.
    """

    forecast_m: FloatArray
    knots_m: FloatArray
    knot_chances: FloatArray
    slides: bool = False

    @classmethod
    def from_quantiles(cls, forecast_m: FloatArray, quantiles_m: FloatArray) -> "Distribution":
        """From quantiles at `LEVELS`, continued down to 0 m and up to twice the last one."""
        farthest = quantiles_m[..., -1:]
        knots_m = np.concatenate([0 * farthest, quantiles_m, 2 * farthest], axis=-1)
        chances = np.broadcast_to(np.concatenate([[0], LEVELS, [1]]), knots_m.shape)
        return cls(forecast_m, knots_m, chances, slides=True)

    @classmethod
    def from_chances(cls, knots_m: FloatArray, knot_chances: FloatArray) -> "Distribution":
        """From curves, whose means become the forecasts. `knots_m` may broadcast."""
        beyond = 1 - (knot_chances[..., 1:] + knot_chances[..., :-1]) / 2
        mean_m = np.sum(beyond * np.diff(knots_m), axis=-1, dtype=float)
        return cls(mean_m, np.broadcast_to(knots_m, knot_chances.shape), knot_chances)

    def __getitem__(self, index: Any) -> "Distribution":
        curves = self.knots_m[index], self.knot_chances[index]
        return Distribution(self.forecast_m[index], *curves, self.slides)

    def bounds_m(self, level: float) -> tuple[FloatArray, FloatArray]:
        """An interval that holds the forecast, and at least a share such as 0.8 or 0.95.

        It is the central one, wherever that holds the forecast.
        """
        if not 0 < level <= 0.99:
            raise DbafsError(f"An interval's level lies above 0 and up to 0.99, not at {level}.")
        below = np.full(np.shape(self.forecast_m), 0.5 - level / 2)
        if self.slides:
            rank = np.nan_to_num(_along(self.knots_m, self.knot_chances, self.forecast_m))
            below = np.clip(np.clip(below, rank - level, rank), 0, 1 - level)
        lower, upper = (
            _along(self.knot_chances, self.knots_m, at) for at in (below, below + level)
        )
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
        return _along(self.knots_m, self.knot_chances, np.array(walk_m, float))

    def chances_within(self, walks_m: ArrayLike) -> FloatArray:
        """The same for several walks, along a new last axis."""
        return np.stack([self.chance_within(each) for each in np.ravel(walks_m)], axis=-1)

    def crps_m(self, observed_m: FloatArray) -> FloatArray:
        """The Brier score of the chances, integrated over walks up to 600 m. NaN if unobserved."""
        errors = self.chances_within(CRPS_WALKS_M) - (observed_m[..., None] <= CRPS_WALKS_M)
        return np.where(np.isnan(observed_m), np.nan, CRPS_CUT_OFF_M * np.mean(errors**2, axis=-1))


def _along(known_x: FloatArray, known_y: FloatArray, x: FloatArray) -> FloatArray:
    """`np.interp` along the last axis. Where the curve jumps, it gives the top."""
    passed = np.sum(known_x <= x[..., None], axis=-1, keepdims=True)
    ends = np.clip(passed, 1, known_x.shape[-1] - 1) + np.array([-1, 0])
    (left, right), (low, high) = (
        np.moveaxis(np.take_along_axis(each, ends, axis=-1).astype(float), -1, 0)
        for each in (known_x, known_y)
    )
    share = np.where(x >= right, 1, np.clip((x - left) / np.maximum(right - left, 1e-12), 0, 1))
    return low + share * (high - low)
