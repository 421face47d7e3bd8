"""A backtest's scores as people read them, in the terminal, on the page and in the report."""

import math
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from dbafs_core.evaluation import Backtest
from dbafs_core.evaluation.kinds import KINDS
from dbafs_core.evaluation.scores import MIN_BOOTSTRAP_DAYS
from dbafs_core.figures.accuracy.looks import MEASURE_NAMES
from dbafs_core.forecasting.fitting.models import FittedModels


class Column(NamedTuple):
    """The score that it shows, what that means, and its printf format."""

    score: str
    meaning: str
    form: str


SCORE_COLUMNS = {
    "CRPS": Column(
        "crps_m",
        "The error of the whole forecast, chances included, over walks up to 600 m. Lower is "
        "better.",
        "%.1f m",
    ),
    "Skill": Column("skill", "How far the CRPS is below that of the last distance.", "%+.0f%%"),
    "RMSE": Column("rmse_m", "The mean of the requests' root mean squared errors.", "%.0f m"),
    "RMSE at lag 1": Column("rmse_lag_1_m", "Of the forecasts one step ahead.", "%.0f m"),
    "MAE": Column("mae_m", "The mean absolute error.", "%.0f m"),
    "Bias": Column("bias_m", "Above zero, the forecasts were too far.", "%+.0f m"),
    "In 80% interval": Column("coverage_80", "The observations that it held.", "%.1f%%"),
    "In 95% interval": Column("coverage_95", "The observations that it held.", "%.1f%%"),
    "Interval score": Column(
        "interval_score_m", "The 95% interval's width, plus a penalty for misses.", "%.0f m"
    ),
}
RMSE_FIGURES = {"Mean": "rmse_m", "Least": "rmse_min_m", "Greatest": "rmse_max_m"}


def score_table(backtest: Backtest) -> pd.DataFrame:
    """A row for each method, best first, in metres and percent. Unknown scores are left out."""
    return _shown(backtest.scores())


def validation_table(models: FittedModels) -> pd.DataFrame:
    """The same for the validation of a fit."""
    scores = {name: vars(models.validation[name]) for name in models.ranking}
    return _shown(pd.DataFrame.from_dict(scores, "index", float))


def _shown(scores: pd.DataFrame) -> pd.DataFrame:
    columns = {
        name: scores[column.score] * (100 if column.form.endswith("%%") else 1)
        for name, column in SCORE_COLUMNS.items()
        if column.score in scores
    }
    return pd.DataFrame(columns).dropna(axis=1, how="all").reset_index(names="Method")


def score_texts(backtest: Backtest) -> pd.DataFrame:
    """`score_table` with its units written out."""
    table = score_table(backtest)
    for name in table.columns[1:]:
        table[name] = table[name].map(SCORE_COLUMNS[name].form.__mod__, na_action="ignore")
    return table


def crps_table(backtest: Backtest) -> pd.DataFrame:
    """The CRPS in each cluster, in metres, with that of the last distance last."""

    def figure(scores: pd.DataFrame) -> pd.Series:
        last = pd.Series({"Last distance": scores["crps_last_m"].iloc[0]})
        return pd.concat([scores["crps_m"], last]).round(1)

    return _by_cluster(backtest, figure)


def rmse_table(backtest: Backtest, figure: str = "Mean") -> pd.DataFrame:
    """The thesis's Table 5.3: one of the `RMSE_FIGURES` of the requests, in whole metres."""
    return _by_cluster(backtest, lambda scores: scores[RMSE_FIGURES[figure]].round().astype(int))


def coverage_table(backtest: Backtest, percent: int) -> pd.DataFrame:
    """The thesis's Table 5.4: the percentage of observations inside an interval."""
    return _by_cluster(backtest, lambda scores: (100 * scores[f"coverage_{percent}"]).round(1))


def verdict(backtest: Backtest) -> str:
    """Which method did best, and how it stands to the last distance."""
    scores = backtest.scores()
    best, subject = scores.iloc[0], KINDS[backtest.kind].subject
    standing = "does best, with" if len(scores) > 1 else "has"
    opening = f"On {subject}, the {best.name} method {standing}"
    if backtest.ranked_by == "rmse_m":
        return f"{opening} an RMSE of {best['rmse_m']:,.0f} m."
    opening = f"{opening} an error (CRPS) of {best['crps_m']:,.1f} m"
    if math.isnan(skill := best["skill"]):
        return f"{opening}."
    side = "below" if skill >= 0 else "above"
    return f"{opening}: {abs(skill):.0%} {side} that of the last distance seen."


def lead_in_words(backtest: Backtest) -> str:
    """The best method's lead, and whether it could be luck. Empty with only one method."""
    best, *others = backtest.scores().index
    if not others:
        return ""
    lead_m, lower_m, upper_m = backtest.differences(best).loc[others[0]]
    measure = MEASURE_NAMES[backtest.ranked_by]
    opening = f"Its {measure} is {lead_m:,.1f} m below that of the runner-up, {others[0]}"
    if math.isnan(lower_m):
        return f"{opening}. It takes {MIN_BOOTSTRAP_DAYS} days of requests to tell that from luck."
    caveat = "" if lower_m > 0 else " That lead could be luck."
    return f"{opening} (95% interval: {lower_m:,.1f} to {upper_m:,.1f} m).{caveat}"


def gap_in_words(backtest: Backtest) -> str:
    """How far the best method's chances were from what happened. Empty if that is not known."""
    best, table = backtest.scores().index[0], backtest.reliability()
    if best not in table.index:
        return ""
    gap = 100 * (table.loc[best, "stated"] - table.loc[best, "happened"]).abs().max()
    return f"The chances that {best} stated were off by at most {gap:.1f} points."


def _by_cluster(backtest: Backtest, figure: Callable[[pd.DataFrame], pd.Series]) -> pd.DataFrame:
    groups = [("All", backtest.scores())] + [
        (backtest.cluster_names[cluster], scores.droplevel("cluster"))
        for cluster, scores in backtest.scores_by_cluster().groupby("cluster")
    ]
    return pd.DataFrame(
        {"Cluster": name, "Requests": scores["requests"].max(), **figure(scores)}
        for name, scores in groups
    )
