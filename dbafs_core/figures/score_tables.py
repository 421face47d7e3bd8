"""A backtest's scores as people read them, in the terminal and on the page."""

import math

import pandas as pd

from dbafs_core.evaluation import Backtest
from dbafs_core.evaluation.scores import MIN_BOOTSTRAP_DAYS

ALL = "All"


def score_table(backtest: Backtest) -> pd.DataFrame:
    """A row for each method, best first."""
    scores = backtest.scores()
    columns = {
        "RMSE (m)": _whole(scores["rmse_m"]),
        "At lag 1 (m)": _whole(backtest.rmse_by_lag().reindex([1]).loc[1]),
        "MAE (m)": _whole(scores["mae_m"]),
        "Bias (m)": _whole(scores["bias_m"]),
        "In 80% (%)": _percent(scores["coverage_80"]),
        "In 95% (%)": _percent(scores["coverage_95"]),
        "Interval score (m)": _whole(scores["interval_score_m"]),
    }
    return pd.DataFrame(columns, scores.index).reset_index(names="Method")


def rmse_table(backtest: Backtest, *, with_extremes: bool = False) -> pd.DataFrame:
    """The thesis's Table 5.3: the mean of the requests' RMSEs, and the least and the greatest."""
    figures = {"rmse_m": ""}
    if with_extremes:
        figures |= {"rmse_min_m": " min", "rmse_max_m": " max"}
    return _by_cluster(backtest, figures, as_percent=False)


def coverage_table(backtest: Backtest, percent: int) -> pd.DataFrame:
    """The thesis's Table 5.4: the percentage of observations inside an interval."""
    return _by_cluster(backtest, {f"coverage_{percent}": ""}, as_percent=True)


def verdict(backtest: Backtest) -> str:
    """Which method did best, and whether its lead could be luck."""
    scores = backtest.scores()
    best, error_m = scores.index[0], scores["rmse_m"].iloc[0]
    if len(scores) == 1:
        return f"The {best} method has an RMSE of {error_m:,.0f} m."
    second = scores.index[1]
    lead_m, lower_m, upper_m = backtest.differences(best).loc[second]
    opening = (
        f"The {best} method does best, with an RMSE of {error_m:,.0f} m: {lead_m:,.1f} m below "
        f"the runner-up, {second}"
    )
    if math.isnan(lower_m):
        return f"{opening}. It takes {MIN_BOOTSTRAP_DAYS} days of requests to tell that from luck."
    doubt = "" if lower_m > 0 else " That lead could be luck."
    return f"{opening} (95% interval: {lower_m:,.1f} to {upper_m:,.1f} m).{doubt}"


def _by_cluster(backtest: Backtest, figures: dict[str, str], *, as_percent: bool) -> pd.DataFrame:
    overall, by_cluster = backtest.scores(), backtest.scores_by_cluster()
    groups = [(ALL, overall)] + [
        (backtest.cluster_names[cluster], scores.droplevel("cluster"))
        for cluster, scores in by_cluster.groupby("cluster")
    ]
    table = pd.DataFrame(
        {
            "Cluster": [name for name, _ in groups],
            "Requests": [scores["requests"].max() for _, scores in groups],
        }
    )
    for method in overall.index:
        for figure, suffix in figures.items():
            values = pd.Series([scores.loc[method, figure] for _, scores in groups])
            table[method + suffix] = _percent(values) if as_percent else _whole(values)
    return table


def _whole(metres: pd.Series) -> pd.Series:
    return metres.round().astype("Int64")


def _percent(shares: pd.Series) -> pd.Series:
    return (100 * shares).round(1)
