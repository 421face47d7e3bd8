"""What the model loop hands to the forecast loop."""

from dataclasses import dataclass, field

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.settings.thesis import Seasonality
from dbafs_core.timeseries.arima import Arima
from dbafs_core.timeseries.stl import StlParameters


@dataclass(frozen=True)
class ThesisModel:
    """The seasons of one model point, and the ARIMA model of its logarithms without them.

    Attributes
    ----------
    seasonality
        "none", "daily", "weekly" or "both".
    arima
        The model of what is left without the seasons.
    floor_m
        Shorter distances count as this in a logarithm.
    seasonality_rmse_m
        The score of each option that was cross-validated.
    validation_days
        The days that those scores rest on.
    notes
        Where short data limited the model.
    """

    seasonality: Seasonality
    arima: Arima
    stl: StlParameters = field(default_factory=StlParameters)
    floor_m: float = 1.0
    seasonality_rmse_m: dict[Seasonality, float] = field(default_factory=dict)
    validation_days: int = 0
    notes: tuple[str, ...] = ()


def logarithms(metres: FloatArray, floor_m: float) -> FloatArray:
    """A vehicle can stand right on the point, so distances get a floor first."""
    return np.log(np.maximum(metres, floor_m))
