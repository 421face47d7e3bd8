"""The daily and weekly rhythm of many places, from their hourly series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.errors import NotReadyError
from dbafs_core.patterns.periodicity.autoregression import (
    SparseAutoregression,
    check_options,
    sparse_autoregression,
)
from dbafs_core.patterns.periodicity.design import complete_rows
from dbafs_core.patterns.periodicity.segments import centred
from dbafs_core.patterns.periodicity.two_stage import weigh
from dbafs_core.patterns.periodicity.words import DAY_HOURS, WEEK_HOURS, rhythm_of

FEWEST_ROWS = 24
# With fewer of the rows complete than this, a search of all lags would rest on a few calm days.
LEAST_COMPLETE_SHARE = 0.5
SHORT_LIST = (1, 2, 3, 23, 24, 25, 48, 72, 96, 120, 144, 167, 168)
SHORTEST_LIST = (1, 2, 24, 168)


@dataclass(frozen=True, eq=False)
class Rhythms:
    """The dominant lags, and each place's weights on them and on 24 and 168 hours.

    Attributes
    ----------
    fit : SparseAutoregression
        The choice of lags.
    order : int
        The longest lag that was tried, in hours.
    lags : numpy.ndarray
    weights : numpy.ndarray
        Shaped (places, lags); NaN for a place with too little data or no variation.
    weeks : pandas.DatetimeIndex
        Where each week starts, on the local clock.
    weights_by_week : numpy.ndarray
        Shaped (weeks, places, lags).
    notes : tuple of str
    """

    fit: SparseAutoregression
    order: int
    lags: IntArray
    weights: FloatArray
    weeks: pd.DatetimeIndex
    weights_by_week: FloatArray
    notes: tuple[str, ...]

    def strength(self, rhythm: str, week: int | None = None) -> FloatArray:
        """Each place's total weight on "recent", "daily" or "weekly" lags; NaN if not measured."""
        weights = self.weights if week is None else self.weights_by_week[week]
        belongs = np.array([rhythm_of(lag) == rhythm for lag in self.lags], dtype=float)
        in_reach = self.order >= {"daily": DAY_HOURS, "weekly": WEEK_HOURS}.get(rhythm, 1)
        return weights @ belongs if in_reach else np.full(len(weights), np.nan)

    def by_place(self, week: int | None = None) -> pd.DataFrame:
        """Each place's three strengths, over the whole period or in one of the `weeks`."""
        names = ("recent", "daily", "weekly")
        return pd.DataFrame({name: self.strength(name, week) for name in names})

    def by_week(self) -> pd.DataFrame:
        """The mean strengths over the places, for each week."""
        means = [self.by_place(week).mean() for week in range(len(self.weeks))]
        return pd.DataFrame(means, index=self.weeks, columns=self.by_place().columns)


def find_rhythms(
    hourly: pd.DataFrame, order: int | None, sparsity: int, time_limit_s: float
) -> Rhythms:
    """The two-stage fit of centred series. The default order is a week, if the data allows."""
    panel, notes = _varying(centred(hourly.to_numpy(dtype=float).T)), []
    if order is None:
        order = WEEK_HOURS if len(hourly) >= WEEK_HOURS + 2 * DAY_HOURS else DAY_HOURS
        if order < WEEK_HOURS:
            notes.append("A weekly rhythm needs nine days of data, so lags stop at one day.")
    check_options(order, sparsity, "two-stage", time_limit_s)
    candidates = _candidates(panel, order)
    if len(candidates) < order:
        listed = ", ".join(map(str, candidates))
        notes.append(f"The data has many gaps, so only these lags were tried: {listed} hours.")
    fit = sparse_autoregression(
        panel.T,
        order,
        min(sparsity, len(candidates)),
        method="two-stage",
        candidates=candidates,
        time_limit_s=time_limit_s,
    )
    lags = np.union1d(fit.lags, [lag for lag in (DAY_HOURS, WEEK_HOURS) if lag <= order])
    lags = lags.astype(np.int64)
    # Whole weeks, counted back from the end. Their lags reach into the time before.
    starts = list(range(len(hourly) - WEEK_HOURS, order - 1, -WEEK_HOURS))[::-1]
    panels = [panel, *(panel[:, start - order : start + WEEK_HOURS] for start in starts)]
    weights = weigh(panels, lags, order, FEWEST_ROWS).weights
    weeks = pd.DatetimeIndex(hourly.index[starts])
    return Rhythms(fit, order, lags, weights[0], weeks, weights[1:], tuple(notes))


def _varying(panel: FloatArray) -> FloatArray:
    varies = np.nansum(np.abs(panel), axis=1) > 0
    if not varies.any():
        raise NotReadyError("No place has enough data that varies to show a rhythm. Add more data.")
    return np.where(varies[:, None], panel, np.nan)


def _candidates(panel: FloatArray, order: int) -> list[int]:
    """Every lag, or a shorter list where gaps would otherwise leave too few rows."""
    if panel.shape[1] < order + FEWEST_ROWS:
        raise NotReadyError(
            f"Lags of up to {order} hours need {order + FEWEST_ROWS} hours of data, and there are "
            f"{panel.shape[1]}. Add more data, or lower the order."
        )
    panel = panel[~np.isnan(panel).all(1)]
    targets = (~np.isnan(panel[:, order:])).sum()
    for listed in (range(1, order + 1), SHORT_LIST, SHORTEST_LIST):
        lags = [lag for lag in listed if lag <= order]
        complete = complete_rows(panel, np.array(lags), order)
        enough_share = complete.sum() >= LEAST_COMPLETE_SHARE * targets or listed is SHORTEST_LIST
        if enough_share and complete.sum(1).max() >= FEWEST_ROWS:
            return lags
    raise NotReadyError(
        "The data has too many gaps to show a rhythm. Add more, or lower the order."
    )
