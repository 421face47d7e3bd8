"""From each method's distributions and what happened to the tables that a backtest keeps."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.evaluation.scores import WALKS_M, crps_m, tally_chances
from dbafs_core.forecasting.intervals.distribution import Distribution


class Tables(NamedTuple):
    """`forecasts` has a `crps_m` column here."""

    forecasts: pd.DataFrame
    tallies: pd.DataFrame


def tabulate(
    requests: pd.DataFrame,
    observed_m: FloatArray,
    distributions: Mapping[str, Distribution],
    step: pd.Timedelta,
) -> Tables:
    """`observed_m` and each distribution have shape (requests, lags)."""
    numbers, lag_count = requests.index.to_numpy(), observed_m.shape[1]
    lags = np.tile(np.arange(1, lag_count + 1), len(requests))
    times = pd.DatetimeIndex(requests["time"]).floor(step).repeat(lag_count) + lags * step
    parts = []
    for method, distribution in distributions.items():
        chances = np.stack([distribution.chance_within(walk) for walk in WALKS_M], axis=-1)
        values = {
            "observed_m": observed_m,
            "forecast_m": distribution.forecast_m,
            **distribution.bounds_by_name(),
            "crps_m": crps_m(chances, observed_m),
        }
        keys = {"request": numbers.repeat(lag_count), "method": method, "time": times, "lag": lags}
        forecasts = pd.DataFrame(keys | {name: each.ravel() for name, each in values.items()})
        tallies = tally_chances(chances, observed_m)
        parts.append(
            Tables(forecasts, tallies.assign(request=numbers[tallies["request"]], method=method))
        )
    return joined(parts)


def joined(parts: Iterable[Tables]) -> Tables:
    """In order of request, and within a request as they came."""
    return Tables(
        *(
            pd.concat(tables).sort_values("request", kind="stable", ignore_index=True)
            for tables in zip(*parts, strict=True)
        )
    )
