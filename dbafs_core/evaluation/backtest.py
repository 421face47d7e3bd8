"""A backtest's forecasts and outcomes, and the tables that sum them up."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from dbafs_core.errors import DbafsError
from dbafs_core.evaluation.scores import bootstrap_interval, score_each

Source = Literal["sampled", "given", "study"]

FORECAST_COLUMNS = [
    *("request", "method", "time", "lag", "observed_m", "forecast_m"),
    *("lower_80", "upper_80", "lower_95", "upper_95"),
]
_MEANS = ["mae_m", "bias_m", "coverage_80", "coverage_95", "interval_score_m"]


@dataclass(frozen=True, eq=False)
class Backtest:
    """Every method on the same requests.

    `requests` holds time, lat, lon and cluster, by request number. `forecasts` has a row for each
    request, method and lag, with NaN where there was no outcome or no history to forecast from.
    """

    requests: pd.DataFrame
    forecasts: pd.DataFrame
    source: Source
    fitted_until: pd.Timestamp
    step_minutes: int
    timezone: str
    cluster_names: dict[int, str]
    clusters_fingerprint: str
    notes: tuple[str, ...] = ()

    @property
    def start(self) -> pd.Timestamp:
        """The time of the first request."""
        return self.requests["time"].min()

    @property
    def end(self) -> pd.Timestamp:
        """The time of the last request."""
        return self.requests["time"].max()

    @cached_property
    def methods(self) -> list[str]:
        return list(self.forecasts["method"].unique())

    def select(
        self, clusters: Collection[int] | None = None, methods: Collection[str] | None = None
    ) -> "Backtest":
        """The part that concerns these clusters and methods."""
        if clusters is None and methods is None:
            return self
        requests, forecasts = self.requests, self.forecasts
        if clusters is not None:
            requests = requests[requests["cluster"].isin(clusters)]
            forecasts = forecasts[forecasts["request"].isin(requests.index)]
        if methods is not None:
            forecasts = forecasts[forecasts["method"].isin(methods)]
        return replace(self, requests=requests, forecasts=forecasts)

    def local_forecasts(self) -> pd.DataFrame:
        """`forecasts` with its times on the city's clock."""
        return self.forecasts.assign(time=self.forecasts["time"].dt.tz_convert(self.timezone))

    @cached_property
    def request_rmse_m(self) -> pd.DataFrame:
        """A row for each request that could be scored, and a column for each method."""
        squares = self._scored.groupby(["request", "method"])["squared_error"].mean()
        return np.sqrt(squares).unstack("method").reindex(columns=self.methods)

    def scores(self) -> pd.DataFrame:
        """By method, best first. As in the thesis, `rmse_m` is the mean of the requests' RMSEs."""
        return self._by_method.sort_values("rmse_m", kind="stable")

    def scores_by_cluster(self) -> pd.DataFrame:
        """The same columns by cluster and method: the thesis's Tables 5.3 and 5.4."""
        return self._by_cluster.copy()

    def rmse_by_lag(self) -> pd.DataFrame:
        """The RMSE of all forecasts so many steps ahead, with a column for each method."""
        return self._pooled_rmse_m(self._scored["lag"])

    def rmse_by_hour(self) -> pd.DataFrame:
        """The RMSE of all forecasts for each hour of the local clock."""
        hours = self._scored["time"].dt.tz_convert(self.timezone).dt.hour
        return self._pooled_rmse_m(hours.rename("hour"))

    def differences(self, reference: str) -> pd.DataFrame:
        """Each other method's `rmse_m` less the reference's, with a 95% bootstrap interval."""
        if reference not in self.methods:
            raise DbafsError(f"Compare with one of {', '.join(self.methods)}, not {reference!r}.")
        rmse = self.request_rmse_m
        days = self.requests.loc[rmse.index, "time"].dt.tz_convert(self.timezone).dt.date.to_numpy()
        excess = rmse.drop(columns=reference).sub(rmse[reference], axis=0)
        rows = [
            (each.mean(), *bootstrap_interval(each.to_numpy(), days)) for _, each in excess.items()
        ]
        table = pd.DataFrame(rows, excess.columns, ["difference_m", "lower_m", "upper_m"])
        return table.sort_values("difference_m", kind="stable")

    def __repr__(self) -> str:
        return f"<Backtest of {', '.join(self.methods)} on {len(self.requests):,} requests>"

    @cached_property
    def _scored(self) -> pd.DataFrame:
        rows = self.forecasts.dropna(subset=["observed_m", "forecast_m"])
        keys = rows[["request", "method", "time", "lag"]]
        return keys.assign(
            cluster=rows["request"].map(self.requests["cluster"]), **score_each(rows)
        )

    @cached_property
    def _by_method(self) -> pd.DataFrame:
        return self._scores(["method"])

    @cached_property
    def _by_cluster(self) -> pd.DataFrame:
        return self._scores(["cluster", "method"])

    def _scores(self, keys: list[str]) -> pd.DataFrame:
        squares = self._scored.groupby([*keys, "request"])["squared_error"].mean()
        rmse = np.sqrt(squares).groupby(keys)
        spread = rmse.agg(requests="size", rmse_m="mean", rmse_min_m="min", rmse_max_m="max")
        next_step = self._scored[self._scored["lag"] == 1].groupby(keys)["squared_error"].mean()
        means = self._scored.groupby(keys)[_MEANS].mean()
        return spread.assign(rmse_lag_1_m=np.sqrt(next_step)).join(means)

    def _pooled_rmse_m(self, key: pd.Series) -> pd.DataFrame:
        squares = self._scored.groupby([key, "method"])["squared_error"].mean()
        return np.sqrt(squares).unstack("method").reindex(columns=self.methods)
