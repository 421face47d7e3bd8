"""What makes a set of requests unfit for a backtest, and what its reader should know."""

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import DAY, in_words
from dbafs_core.errors import DbafsError, OutsideAreaError
from dbafs_core.evaluation.backtest import Backtest
from dbafs_core.evaluation.requests import MIN_PER_CLUSTER
from dbafs_core.history import History

MAX_FORECASTS_PER_METHOD = 1_000_000
MAX_OUTSIDE_M = 25_000
"""Vehicles do stray beyond the area. A request farther out than this is a slip."""

_NOTABLE_OFFSET_M = 50


def check_count(count: int, history: History) -> None:
    most = MAX_FORECASTS_PER_METHOD // (DAY // history.step)
    if not 1 <= count <= most:
        raise DbafsError(f"A backtest takes from 1 to {most:,} requests, not {count:,}.")


def check_unseen(requests: pd.DataFrame, fitted_until: pd.Timestamp, timezone: str) -> None:
    """A model that has seen the outcomes, or anything later, would flatter itself."""
    if early := int((requests["time"] < fitted_until).sum()):
        raise DbafsError(
            f"The models were fitted on data up to {in_words(fitted_until, timezone)}, and "
            f"{early:,} of the {len(requests):,} requests come before that. Use later requests, or "
            "add `--hold-out` to score models that are fitted without them."
        )


def check_near(requests: pd.DataFrame, outside_m: FloatArray) -> None:
    if len(far := np.flatnonzero(outside_m > MAX_OUTSIDE_M)):
        place = requests.iloc[far[0]]
        raise OutsideAreaError(
            f"Row {far[0] + 1} of the requests ({place['lat']:.5f}, {place['lon']:.5f}) lies "
            f"{outside_m[far[0]] / 1000:,.0f} km outside the system area. Check that lat and lon "
            "are degrees and not swapped, or remove the row."
        )


def notes_on(backtest: Backtest, outside_m: FloatArray, offset_m: FloatArray) -> tuple[str, ...]:
    requests, forecasts = backtest.requests, backtest.forecasts
    scored = requests.loc[backtest.request_rmse_m.index]
    per_cluster = scored["cluster"].value_counts().reindex(list(backtest.cluster_names)).fillna(0)
    unobserved = forecasts.loc[forecasts["request"].isin(scored.index), "observed_m"].isna().mean()
    counts = {
        "Requests not scored, for lack of data before or after them": len(requests) - len(scored),
        "Requests outside the area, given the nearest cluster": np.count_nonzero(outside_m),
        f"Requests scored on a series recorded over {_NOTABLE_OFFSET_M} m away": np.count_nonzero(
            offset_m > _NOTABLE_OFFSET_M
        ),
        f"Clusters with fewer than {MIN_PER_CLUSTER} requests": sum(per_cluster < MIN_PER_CLUSTER),
    }
    notes = [f"{what}: {count:,}." for what, count in counts.items() if count]
    if unobserved >= 0.005:
        notes.append(f"Lags left out, for lack of an observation: {unobserved:.0%}.")
    return tuple(notes)
