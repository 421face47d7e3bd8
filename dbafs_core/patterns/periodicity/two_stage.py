"""The two stages over space and time: pool every series to choose the lags, then weigh each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.periodicity.design import chunks, pooled_gram, separate_grams
from dbafs_core.patterns.periodicity.nonnegative import solve_many


@dataclass(frozen=True, eq=False)
class Weighing:
    weights: FloatArray  # (segments, series, lags); NaN for a series without a complete row
    objective: float
    rows: int


def pool(panels: Sequence[FloatArray], lags: IntArray, order: int) -> tuple[FloatArray, int]:
    """Stage one's Gram matrix, and its number of rows."""
    parts = [pooled_gram(panel, lags, order) for panel in panels]
    return np.sum([gram for gram, _ in parts], axis=0), sum(rows for _, rows in parts)


def weigh(panels: Sequence[FloatArray], lags: IntArray, order: int, min_rows: int = 1) -> Weighing:
    """Stage two (equation 15). A row now needs only its values at these lags."""
    weights, objective, rows = [], 0.0, 0
    for panel in panels:
        for chunk in chunks(panel):
            grams, counts = separate_grams(chunk, lags, order)
            chunk_weights, errors = solve_many(grams)
            enough = counts >= min_rows
            weights.append(np.where(enough[:, None], chunk_weights, np.nan))
            objective, rows = objective + errors[enough].sum(), rows + counts[enough].sum()
    shape = (len(panels), len(panels[0]), len(lags))
    return Weighing(np.concatenate(weights).reshape(shape), float(objective), int(rows))
