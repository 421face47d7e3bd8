"""What the model loop stores: plain data, for every method."""

from dataclasses import dataclass
from datetime import datetime

import pandas as pd

from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.intervals.calibration import Calibration
from dbafs_core.forecasting.methods.adaptive.blend import Weights
from dbafs_core.forecasting.methods.thesis import ThesisModel
from dbafs_core.settings.forecasting import Method
from dbafs_core.settings.thesis import Scale


@dataclass(frozen=True)
class Score:
    """The mean of the requests' RMSEs, and the share of outcomes inside each interval."""

    rmse_m: float
    coverage_80: float
    coverage_95: float


@dataclass(frozen=True)
class AdaptiveModel:
    """`condition_ranges` holds the columns of the hourly table that helped, with their scales."""

    weights: Weights
    condition_ranges: dict[str, float]


@dataclass(frozen=True)
class FittedModels:
    """`validation` is empty when the data was too short for one."""

    period: tuple[datetime, datetime]
    clusters_fingerprint: str
    step_minutes: int
    calendar: Calendar
    city_cells: tuple[int, ...]
    adaptive: AdaptiveModel
    thesis: dict[int, ThesisModel]
    thesis_scale: Scale
    calibrations: dict[Method, Calibration]
    validation: dict[Method, Score]
    validation_requests: int
    notes: tuple[str, ...]

    @property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp(self.period[0]).tz_convert("UTC")

    @property
    def end(self) -> pd.Timestamp:
        return pd.Timestamp(self.period[1]).tz_convert("UTC")

    @property
    def ranking(self) -> list[Method]:
        """The validated methods, best first. A tie to the centimetre goes to the earlier one."""
        return sorted(self.validation, key=lambda name: round(self.validation[name].rmse_m, 2))

    @property
    def default_method(self) -> Method:
        """The winner of the validation."""
        return self.ranking[0] if self.validation else "adaptive"

    @property
    def margin(self) -> float | None:
        """By what share the winner's RMSE lies below the runner-up's."""
        if not self.validation:
            return None
        best, second = (self.validation[name].rmse_m for name in self.ranking[:2])
        return max(0.0, 1 - best / second) if second > 0 else 0.0

    @property
    def verdict(self) -> str:
        """A sentence on which method won, and by how much."""
        if self.margin is None:
            return "There was too little data to compare the methods, so adaptive is the default."
        best, second = self.ranking[:2]
        return (
            f"The {best} method won the validation on {self.validation_requests:,} past requests: "
            f"its error is {self.validation[best].rmse_m:,.0f} m, {self.margin:.1%} below the "
            f"{self.validation[second].rmse_m:,.0f} m of the runner-up, {second}."
        )
