"""From each method's distributions and what happened to the tables that a backtest keeps."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.evaluation.scores import tally_chances
from dbafs_core.forecasting.intervals.distribution import Distribution
from dbafs_core.forecasting.results import long_table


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
    numbers, forecasts = (
        requests.index.to_numpy(),
        long_table(requests["time"], step, distributions),
    )
    rows, lags = forecasts["request"], forecasts["lag"] - 1
    forecasts.insert(forecasts.columns.get_loc("forecast_m"), "observed_m", observed_m[rows, lags])
    crps_m = np.stack([each.crps_m(observed_m) for each in distributions.values()], axis=1)
    tallies = pd.concat(
        tally_chances(each, observed_m).assign(method=name) for name, each in distributions.items()
    )
    return Tables(
        forecasts.assign(request=numbers[rows], crps_m=crps_m.ravel()),
        tallies.assign(request=numbers[tallies["request"]]),
    )


def joined(parts: Iterable[Tables]) -> Tables:
    return Tables(*(pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True)))
