"""Two choices of k and alpha, scored by what they do to the `dbafs` method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import in_words
from dbafs_core.clustering import Clusters
from dbafs_core.evaluation.scores import bootstrap_interval
from dbafs_core.json_values import JsonObject, json_object


@dataclass(frozen=True, eq=False)
class ClusterComparison:
    """The error of `dbafs` under two sets of clusters, on the same unseen requests.

    Attributes
    ----------
    first, second : Clusters
        As they were scored. With `held_out` they are of an earlier period than the stored ones.
    requests : pandas.DataFrame
        `time` (local), `lat`, `lon`, and the RMSE over the next day under each: `first_rmse_m`
        and `second_rmse_m`.
    fitted_until : pandas.Timestamp
        The clusters and their models saw nothing later.
    held_out : bool
        Whether the latest data was kept back, because the stored fit has seen it.
    """

    first: Clusters
    second: Clusters
    requests: pd.DataFrame
    fitted_until: pd.Timestamp
    held_out: bool

    @property
    def rmse_m(self) -> tuple[float, float]:
        """The mean of the requests' RMSEs, under the first and under the second."""
        return float(self.requests["first_rmse_m"].mean()), float(
            self.requests["second_rmse_m"].mean()
        )

    @property
    def difference_m(self) -> float:
        """The second's error less the first's."""
        return self.rmse_m[1] - self.rmse_m[0]

    @cached_property
    def interval_m(self) -> tuple[float, float]:
        """A 95% interval for `difference_m`, from resampling whole days. NaN under three days."""
        excess_m = self.requests["second_rmse_m"] - self.requests["first_rmse_m"]
        return bootstrap_interval(excess_m.to_numpy(), self.requests["time"].dt.date.to_numpy())

    @property
    def verdict(self) -> str:
        """A sentence on which forecasts better, if either does."""
        low, high = self.interval_m
        better = "second" if self.difference_m < 0 else "first"
        by = f"{abs(self.difference_m):.1f} m"
        if round(self.difference_m, 1) == 0:
            return "The two choices forecast equally well."
        if np.isnan(low):
            return f"The {better} choice is ahead by {by}, on too few days to tell that from luck."
        if low <= 0 <= high:
            return f"The {better} choice is ahead by {by}, which is within luck."
        least, most = sorted([abs(low), abs(high)])
        return f"The {better} choice forecasts better, by {by} (95%: {least:.1f} to {most:.1f} m)."

    @property
    def basis(self) -> str:
        """A sentence on what was scored."""
        until = in_words(self.fitted_until, str(self.fitted_until.tz))
        made = "Both were clustered again and fitted" if self.held_out else "Both were fitted"
        return (
            f"{made} on the data up to {until}, and scored on {len(self.requests)} later requests."
        )

    def as_json(self) -> JsonObject:
        """What `dbafs compare-clusters --json` prints."""
        choices = [
            {"k": each.k, "alpha": each.alpha, "clusters": len(each.clusters), "rmse_m": rmse_m}
            for each, rmse_m in zip((self.first, self.second), self.rmse_m, strict=True)
        ]
        return json_object(
            {
                "choices": choices,
                "agreement": self.first.agreement_with(self.second),
                "difference_m": self.difference_m,
                "lower_m": self.interval_m[0],
                "upper_m": self.interval_m[1],
                "verdict": self.verdict,
                "requests": len(self.requests),
                "fitted_until": self.fitted_until,
                "held_out": self.held_out,
            }
        )


def request_rmse_m(forecast_m: FloatArray, observed_m: FloatArray) -> FloatArray:
    """Over each request's lags; NaN where none has both."""
    return np.sqrt(pd.DataFrame((forecast_m - observed_m) ** 2).mean(axis=1).to_numpy())
