"""A backtest's scores as people read them, in the terminal and on the page."""

import math
from collections.abc import Callable

import pandas as pd

from dbafs_core.evaluation import Backtest
from dbafs_core.evaluation.scores import MIN_BOOTSTRAP_DAYS

SCORE_COLUMNS = {
    "RMSE": ("The mean of the requests' root mean squared errors.", "%.0f m"),
    "RMSE at lag 1": ("Of the forecasts one step ahead.", "%.0f m"),
    "MAE": ("The mean absolute error.", "%.0f m"),
    "Bias": ("Above zero, the forecasts were too far.", "%+.0f m"),
    "In 80% interval": ("The observations that the 80% interval held.", "%.1f%%"),
    "In 95% interval": ("The observations that the 95% interval held.", "%.1f%%"),
    "Interval score": ("The 95% interval's width, plus a penalty for misses.", "%.0f m"),
}
"""What each column of the score table means, and its printf format."""

RMSE_FIGURES = {"Mean": "rmse_m", "Least": "rmse_min_m", "Greatest": "rmse_max_m"}


def score_table(backtest: Backtest) -> pd.DataFrame:
    """A row for each method, best first, in metres and percent."""
    scores = backtest.scores()
    names = ["rmse_m", "rmse_lag_1_m", "mae_m", "bias_m", "coverage_80", "coverage_95"]
    table = scores[[*names, "interval_score_m"]]
    table = table.assign(**{name: 100 * table[name] for name in ("coverage_80", "coverage_95")})
    return table.set_axis(list(SCORE_COLUMNS), axis=1).reset_index(names="Method")


def score_text(backtest: Backtest) -> str:
    formatters = {name: form.__mod__ for name, (_, form) in SCORE_COLUMNS.items()}
    return score_table(backtest).to_string(index=False, formatters=formatters, na_rep="-")


def rmse_table(backtest: Backtest, figure: str = "Mean") -> pd.DataFrame:
    """The thesis's Table 5.3: one of the `RMSE_FIGURES` of the requests, in whole metres."""
    return _by_cluster(backtest, lambda scores: scores[RMSE_FIGURES[figure]].round().astype(int))


def coverage_table(backtest: Backtest, percent: int) -> pd.DataFrame:
    """The thesis's Table 5.4: the percentage of observations inside an interval."""
    return _by_cluster(backtest, lambda scores: (100 * scores[f"coverage_{percent}"]).round(1))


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
    caveat = "" if lower_m > 0 else " That lead could be luck."
    return f"{opening} (95% interval: {lower_m:,.1f} to {upper_m:,.1f} m).{caveat}"


def _by_cluster(backtest: Backtest, figure: Callable[[pd.DataFrame], pd.Series]) -> pd.DataFrame:
    groups = [("All", backtest.scores())] + [
        (backtest.cluster_names[cluster], scores.droplevel("cluster"))
        for cluster, scores in backtest.scores_by_cluster().groupby("cluster")
    ]
    return pd.DataFrame(
        {"Cluster": name, "Requests": scores["requests"].max(), **figure(scores)}
        for name, scores in groups
    )
