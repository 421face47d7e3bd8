"""What every forecasting method is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clustering import Clusters
from dbafs_core.forecasting.fitting.replay import Replay
from dbafs_core.forecasting.inputs.requests import Context, Requests
from dbafs_core.forecasting.intervals.distribution import Distribution
from dbafs_core.history import Distances


@dataclass(frozen=True, eq=False)
class Training:
    """What a method learns from. Nothing in it comes after `end`.

    Attributes
    ----------
    start, end : pandas.Timestamp
        The period, in UTC.
    is_trial : bool
        Whether the model only serves the validation, and is then thrown away.
    notes : list of str
        Add a sentence here to show it to whoever runs the fit.
    """

    context: Context
    clusters: Clusters
    start: pd.Timestamp
    end: pd.Timestamp
    replay: Replay
    is_trial: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def step_minutes(self) -> int:
        """The time from one step to the next."""
        return self.replay.requests.step_minutes

    @property
    def series_m(self) -> FloatArray:
        """Metres at each cluster's model point, (clusters, steps), over the period. NaN in gaps."""
        return self.model_points.metres

    @cached_property
    def model_points(self) -> Distances:
        lat, lon = zip(*((each.lat, each.lon) for each in self.clusters.clusters), strict=True)
        return self.context.gatherer.history.distances(lat, lon, self.start, self.end)


class Method(ABC):
    """A way to forecast. Subclass it, and name the class in the entry point group `dbafs.methods`.

    Attributes
    ----------
    summary : str
        A few words, for menus.
    description : str
        One sentence on what it forecasts from.
    colour : str
        Its colour in charts, such as "#0b6b8a". By default one is chosen.
    needs_positions : bool
        Whether it is left out of workspaces that hold only recorded series.
    model_type : type
        What `fit` returns: by default a dict of JSON values, or else a dataclass of such values.
    """

    summary: ClassVar[str] = ""
    description: ClassVar[str] = ""
    colour: ClassVar[str] = ""
    needs_positions: ClassVar[bool] = False
    model_type: ClassVar[Any] = dict[str, Any]

    def fit(self, training: Training) -> Any:
        """Learn a model. It runs twice: on the earlier part of the period, and on all of it.

        Parameters
        ----------
        training : Training

        Returns
        -------
        model_type
            It is stored as JSON, and comes back to `forecast`.
        """
        return {}

    @abstractmethod
    def forecast(self, model: Any, requests: Requests) -> FloatArray | Distribution:
        """Forecast the day after each request.

        Parameters
        ----------
        model : model_type
        requests : Requests

        Returns
        -------
        numpy.ndarray
            Metres, shape (requests, lags), NaN for a request without data. They get intervals
            that are calibrated on the method's own errors.
        """

    def notes(self, model: Any, requests: Requests) -> list[str]:
        """Sentences on why the forecast of the first request deserves less trust than usual."""
        return []
