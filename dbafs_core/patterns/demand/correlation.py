"""Canonical correlations between the daily scores of sites, and which of them are significant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import orth
from scipy.special import chdtrc

from dbafs_core.arrays import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class Correlations:
    """Square matrices over the sites. A site without scores has NaN and nothing significant.

    Attributes
    ----------
    canonical : numpy.ndarray
        The first canonical correlation of two sites' daily scores.
    p_values : numpy.ndarray
        Of Bartlett's test that all their canonical correlations are zero.
    significant : numpy.ndarray
        Whether the pair passes Benjamini and Hochberg's rule.
    """

    canonical: FloatArray
    p_values: FloatArray
    significant: BoolArray

    @property
    def trimmed(self) -> FloatArray:
        """The correlations, with zero in place of those that are not significant."""
        return np.where(self.significant | np.isnan(self.canonical), self.canonical, 0.0)

    def closest_pairs(self, count: int) -> pd.DataFrame:
        """The pairs with the lowest p-values: `first`, `second`, `correlation` and `p_value`."""
        first, second = np.nonzero(np.triu(~np.isnan(self.p_values), 1))
        pairs = pd.DataFrame({"first": first, "second": second})
        pairs["correlation"], pairs["p_value"] = (
            self.canonical[first, second],
            self.p_values[first, second],
        )
        return pairs.nsmallest(count, "p_value").reset_index(drop=True)


def correlate(scores: Sequence[FloatArray], level: float) -> Correlations:
    """Test every pair of (days, components) arrays, at a false discovery rate of `level`."""
    spans = [orth(site - site.mean(0)) if site.size else site for site in scores]
    ranks = np.array([span.shape[1] for span in spans])
    usable = np.flatnonzero(ranks)
    canonical, p_values = np.full((2, len(spans), len(spans)), np.nan)
    # Columns of zeros add canonical correlations of zero, which change neither statistic.
    padded = np.array([np.pad(span, ((0, 0), (0, ranks.max() - span.shape[1]))) for span in spans])
    for position, site in enumerate(usable):
        others = usable[position + 1 :]
        products = spans[site].T @ padded[others]
        squares = np.linalg.eigvalsh(products @ products.mT).clip(0.0, 1.0)
        tests = _bartlett(squares, len(padded[site]), ranks[site], ranks[others])
        canonical[site, others] = canonical[others, site] = np.sqrt(squares[:, -1])
        p_values[site, others] = p_values[others, site] = tests
    canonical[usable, usable], p_values[usable, usable] = 1.0, 0.0
    pairs = p_values[np.triu_indices(len(spans), 1)]
    threshold = benjamini_hochberg(pairs[~np.isnan(pairs)], level)
    return Correlations(canonical, p_values, p_values <= threshold)


def benjamini_hochberg(p_values: FloatArray, level: float) -> float:
    """The largest p-value that counts as a discovery, or 0 if none does."""
    ordered = np.sort(p_values)
    passes = ordered * len(ordered) <= level * np.arange(1, len(ordered) + 1)
    return float(ordered[passes].max(initial=0.0))


def _bartlett(squares: FloatArray, days: int, rank: int, other_ranks: FloatArray) -> FloatArray:
    """P-values of the chi-squared test that all squared canonical correlations are zero."""
    log_lambda = np.log(np.maximum(1 - squares, np.finfo(float).tiny)).sum(1)
    statistic = -(days - 1 - (rank + other_ranks + 1) / 2) * log_lambda
    return np.asarray(chdtrc(rank * other_ranks, statistic))
