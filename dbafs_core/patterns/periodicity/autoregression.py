"""Non-negative sparse autoregression of one series or many, in one stretch of time or several."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.errors import DbafsError
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.patterns.periodicity.design import chunks, pooled_gram
from dbafs_core.patterns.periodicity.nonnegative import restrict, solve_many
from dbafs_core.patterns.periodicity.search import Selection, choose
from dbafs_core.patterns.periodicity.segments import SeriesLike, as_table, centred, split
from dbafs_core.patterns.periodicity.two_stage import Weighing, pool, weigh

METHODS = ("exact", "pruned", "pursuit", "two-stage")
SPARSITY = 4  # as in the paper
TIME_LIMIT_S = 60.0
MOST_GRAM_VALUES = 50_000_000  # 400 MB, of which the search holds a few copies
LARGEST_VALUE = 1e100  # its square, added up over any table, is still a number


@dataclass(frozen=True, eq=False)
class SparseAutoregression:
    """The lags that all series and segments share, and the weights that each gives them.

    Attributes
    ----------
    lags : tuple of int
        In steps.
    weights : numpy.ndarray
        Shaped (segments, series, lags); NaN where there was no complete row.
    objective : float
        The sum of squared residuals.
    optimal : bool
        Whether the lags are proved the best; for "two-stage", of the pooled first stage.
    gap : float
        The share of the objective that better lags might still remove.
    rows, rows_left_out : int
        The targets that were fitted, and those that touched a missing value.
    series, segments : pandas.Index
        The columns' names, and where each segment starts.
    """

    lags: tuple[int, ...]
    weights: FloatArray
    objective: float
    optimal: bool
    gap: float
    rows: int
    rows_left_out: int
    series: pd.Index
    segments: pd.Index

    @property
    def mean_weights(self) -> FloatArray:
        """Each lag's mean weight over the segments and series."""
        return np.asarray(np.nanmean(self.weights, axis=(0, 1)))

    def as_json(self) -> JsonObject:
        """What `dbafs periodicity --json` prints. `weights` are the mean ones."""
        keys = "lags", "objective", "optimal", "gap", "rows", "rows_left_out"
        return json_object(
            {key: getattr(self, key) for key in keys} | {"weights": self.mean_weights}
        )

    def table(self) -> pd.DataFrame:
        """One row for each segment, series and lag."""
        levels = [self.segments, self.series, pd.Index(self.lags, dtype=int)]
        index = pd.MultiIndex.from_product(levels, names=["segment", "series", "lag"])
        return pd.DataFrame({"weight": self.weights.ravel()}, index=index).reset_index()


def sparse_autoregression(
    series: SeriesLike,
    order: int,
    sparsity: int,
    *,
    method: str = "exact",
    segment: str | int | None = None,
    reach_back: bool = False,
    centre: bool = False,
    candidates: Sequence[int] | None = None,
    relaxed_sparsity: int | None = None,
    time_limit_s: float = TIME_LIMIT_S,
) -> SparseAutoregression:
    """Choose at most `sparsity` of the lags 1 to `order`, as Chen and others do.

    Parameters
    ----------
    series : pandas.DataFrame, pandas.Series or numpy.ndarray
        Time runs down the rows, in equal steps; NaN marks a missing value. Every column has its
        own weights on the same lags.
    order, sparsity : int
    method : {"exact", "pruned", "pursuit", "two-stage"}
    segment : {"day", "week", "month", "year"} or int, optional
        Stretches of time, or of so many rows, that get their own weights.
    reach_back : bool
        Whether a lag may fall in the segment before.
    centre : bool
        Whether each series loses its mean in each segment.
    candidates : sequence of int, optional
        Narrows the lags to choose from, and so the values that a row needs.
    relaxed_sparsity : int, optional
        For "pruned": how many lags the pursuit picks in each segment.
    time_limit_s : float
        After this long the search gives its best lags so far, with their gap.

    Raises
    ------
    DbafsError
        If the series are not evenly spaced numbers, are too short, or an option is out of range.
    """
    check_options(order, sparsity, method, time_limit_s, relaxed_sparsity)
    table = as_table(series)
    segments = split(table, segment, order, reach_back)
    _check_values(table.to_numpy().T)
    panels = [centred(part.panel) if centre else part.panel for part in segments]
    lags = _lags(order, sparsity, candidates)
    grams, rows = _grams(panels, lags, order, pooled=method == "two-stage")
    selection = choose(grams[rows > 0], sparsity, method, time_limit_s, relaxed_sparsity)
    chosen = lags[selection.columns]
    if method == "two-stage":
        weighing = weigh(panels, chosen, order)
    else:
        weighing = _weigh_from_grams(grams, rows, selection, len(panels))
    used = (weighing.weights > 0).any(axis=(0, 1))
    return SparseAutoregression(
        lags=tuple(chosen[used].tolist()),
        weights=weighing.weights[..., used],
        objective=weighing.objective,
        optimal=selection.proved,
        gap=selection.gap,
        rows=weighing.rows,
        rows_left_out=sum(len(p) * (p.shape[1] - order) for p in panels) - weighing.rows,
        series=table.columns,
        segments=pd.Index([part.start for part in segments]),
    )


def check_options(
    order: int, sparsity: int, method: str, time_limit_s: float, relaxed_sparsity: int | None = None
) -> None:
    if order < 1:
        raise DbafsError(f"The order must be at least 1, not {order}.")
    if not 1 <= sparsity <= order:
        raise DbafsError(f"The sparsity must be from 1 to the order ({order}), not {sparsity}.")
    if method not in METHODS:
        raise DbafsError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    if not time_limit_s >= 0:
        raise DbafsError(f"The time limit must be 0 seconds or more, not {time_limit_s}.")
    if relaxed_sparsity is not None and relaxed_sparsity < sparsity:
        raise DbafsError(
            f"The relaxed sparsity must be at least the sparsity ({sparsity}), "
            f"not {relaxed_sparsity}."
        )


def _check_values(panel: FloatArray) -> None:
    if any((np.abs(chunk) > LARGEST_VALUE).any() for chunk in chunks(panel)):
        raise DbafsError("The series hold an infinite or huge value. Mark it as missing instead.")


def _lags(order: int, sparsity: int, candidates: Sequence[int] | None) -> IntArray:
    lags = np.arange(1, order + 1) if candidates is None else np.unique(candidates).astype(np.int64)
    if len(lags) < sparsity or lags[0] < 1 or lags[-1] > order:
        raise DbafsError(f"The candidates must be at least {sparsity} lags from 1 to {order}.")
    return lags


def _grams(
    panels: list[FloatArray], lags: IntArray, order: int, pooled: bool
) -> tuple[FloatArray, IntArray]:
    count = 1 if pooled else len(panels) * len(panels[0])
    if count * (len(lags) + 1) ** 2 > MOST_GRAM_VALUES:
        fix = "Lower the order" + (" or use the two-stage method." if count > 1 else ".")
        raise DbafsError(f"Order {order} with {count:,} sets of weights is too large. {fix}")
    if pooled:
        parts = [pool(panels, lags, order)]
    else:
        singles = (np.asarray(single[None]) for panel in panels for single in panel)
        parts = [pooled_gram(single, lags, order) for single in singles]
    rows = np.array([rows for _, rows in parts])
    if not rows.any():
        raise DbafsError(
            f"At order {order} every row touches a missing value, and those are never filled in. "
            "Lower the order, or name a few candidate lags."
        )
    return np.array([gram for gram, _ in parts]), rows


def _weigh_from_grams(
    grams: FloatArray, rows: IntArray, selection: Selection, segments: int
) -> Weighing:
    weights, errors = solve_many(restrict(grams, selection.columns))
    weights[rows == 0] = np.nan
    shape = (segments, len(grams) // segments, len(selection.columns))
    return Weighing(weights.reshape(shape), float(errors.sum()), int(rows.sum()))
