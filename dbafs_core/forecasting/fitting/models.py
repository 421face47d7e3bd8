"""What the model loop stores: plain data, for every method."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd

from dbafs_core.clock import iso
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.intervals.calibration import Calibration
from dbafs_core.forecasting.methods.registry import methods
from dbafs_core.forecasting.methods.thesis import ThesisModel
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.memo import Memo
from dbafs_core.storage.documents import from_document


@dataclass(frozen=True)
class Score:
    """How a method did in the validation.

    Attributes
    ----------
    rmse_m : float
        The mean of the requests' root mean square errors, in metres.
    coverage_80, coverage_95 : float
        The share of outcomes inside each interval.
    crps_m : float or None
        The continuous ranked probability score up to 600 m. None in a fit by release 1.0.
    """

    rmse_m: float
    coverage_80: float
    coverage_95: float
    crps_m: float | None = None

    @property
    def _deciding_m(self) -> float:
        return self.rmse_m if self.crps_m is None else self.crps_m


@dataclass(frozen=True)
class FittedModels:
    """Every method's model, and how they compared.

    Attributes
    ----------
    validation : dict of str to Score
        By method. Empty when the data was too short for one.
    validation_requests : int
        How many past requests were scored.
    metric : str
        "line" or "streets": how the distances were measured.
    notes : tuple of str
        What the fit has to say about the data, holidays and conditions.
    """

    period: tuple[datetime, datetime]
    clusters_fingerprint: str
    step_minutes: int
    calendar: Calendar
    city_cells: tuple[int, ...]
    condition_ranges: dict[str, float]
    documents: dict[str, dict[str, Any]]
    calibrations: dict[str, Calibration]
    validation: dict[str, Score]
    validation_requests: int
    notes: tuple[str, ...]
    metric: str = "line"
    metric_fingerprint: str = "line"

    def __post_init__(self) -> None:
        object.__setattr__(self, "_decoded", Memo(100))

    def model(self, name: str) -> Any:
        """The model of one of `methods`, as its `fit` returned it."""
        decoded: Memo = vars(self)["_decoded"]
        kind = methods()[name].model_type
        return decoded.get((name, kind), lambda: from_document(kind, self.documents[name]))

    @property
    def methods(self) -> list[str]:
        """The methods that were fitted and are still installed."""
        return [name for name in methods() if name in self.documents]

    @property
    def thesis(self) -> dict[int, ThesisModel]:
        """The models of the `dbafs` method, by cluster id."""
        return self.model("dbafs").by_cluster

    @property
    def start(self) -> pd.Timestamp:
        """The start of the training period, in UTC."""
        return pd.Timestamp(self.period[0]).tz_convert("UTC")

    @property
    def end(self) -> pd.Timestamp:
        """The end of the training period, in UTC."""
        return pd.Timestamp(self.period[1]).tz_convert("UTC")

    @property
    def ranking(self) -> list[str]:
        """The validated methods that are installed, best first."""
        scored = (name for name in self.methods if name in self.validation)
        return sorted(scored, key=lambda name: round(self.validation[name]._deciding_m, 2))

    @property
    def default_method(self) -> str:
        """The winner of the validation. With none, `fleet` if there are positions."""
        return (self.ranking or self.methods)[0]

    @property
    def verdict(self) -> str:
        """A sentence on which method won, and by how much."""
        if not self.validation:
            return (
                "There was too little data to compare the methods, so "
                f"{self.default_method} is the default."
            )
        best, second = self.ranking[:2]
        best_m, second_m = (self.validation[name]._deciding_m for name in (best, second))
        score = "RMSE" if self.validation[best].crps_m is None else "CRPS"
        return (
            f"The {best} method won the validation on {self.validation_requests:,} past requests: "
            f"its error ({score}) is {best_m:,.1f} m, against {second_m:,.1f} m for the runner-up, "
            f"{second}."
        )

    def as_json(self) -> JsonObject:
        """The keys of `dbafs fit --json`."""
        return json_object(
            {
                "start": iso(self.start, self.calendar.timezone),
                "end": iso(self.end, self.calendar.timezone),
                "default_method": self.default_method,
                "metric": self.metric,
                "validation_requests": self.validation_requests,
                "validation": {name: vars(score) for name, score in self.validation.items()},
                "notes": self.notes,
            }
        )
