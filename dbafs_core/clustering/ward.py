"""Ward clustering with a soft spatial constraint (Chavent et al., 2018, "ClustGeo")."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.memo import Memo

ALPHAS = tuple(tenth / 10 for tenth in range(11))


class ConstrainedWard:
    """Takes two condensed dissimilarities: D0 between features, and D1 between places."""

    def __init__(self, features: FloatArray, places: FloatArray) -> None:
        self._squares = [(each / (each.max() or 1)) ** 2 for each in (features, places)]
        self._trees = Memo(128)

    @classmethod
    def of(cls, profiles: FloatArray, neighbour_pairs: IntArray) -> "ConstrainedWard":
        """D0 is Euclidean over the hours that all cells have. D1 is 0 for neighbours, else 1."""
        apart = np.ones((len(profiles), len(profiles)))
        apart[tuple(neighbour_pairs.T)] = 0
        observed = profiles[:, np.isfinite(profiles).all(axis=0)]
        return cls(pdist(observed), squareform(apart, checks=False))

    @cached_property
    def _matrices(self) -> list[FloatArray]:
        return [squareform(each) for each in self._squares]

    def tree(self, alpha: float) -> FloatArray:
        """The linkage matrix, in scipy's form."""
        d0_squared, d1_squared = self._squares
        return self._trees.get(
            alpha, lambda: linkage(np.sqrt((1 - alpha) * d0_squared + alpha * d1_squared), "ward")
        )

    def cut(self, k: int, alpha: float) -> IntArray:
        return cut_tree(self.tree(alpha), k)

    def quality(self, k: int, alphas: Iterable[float] = ALPHAS) -> pd.DataFrame:
        """For each alpha, the share of inertia that the k clusters explain: q0 of D0, q1 of D1."""
        cuts = {alpha: self.cut(k, alpha) for alpha in alphas}
        rows = [[_explained(each, labels) for each in self._matrices] for labels in cuts.values()]
        return pd.DataFrame(rows, pd.Index(cuts, name="alpha"), ["q0", "q1"])

    def dunn(self, ks: Iterable[int]) -> pd.Series:
        """The Dunn index of the features, with no constraint, for each k."""
        indices = {k: np.sqrt(dunn_index(self._matrices[0], self.cut(k, 0.0))) for k in ks}
        return pd.Series(indices, name="dunn", dtype=float).rename_axis("k")


def cut_tree(tree: FloatArray, k: int) -> IntArray:
    """Exactly k clusters, numbered from 1 in the order of their first members."""
    # Cutting by the order of merges, not their heights, gives k even where heights tie.
    ranked = tree.copy()
    ranked[:, 2] = np.arange(len(ranked))
    return renumber(fcluster(ranked, len(ranked) - k, "distance"))


def dunn_index(dissimilarities: FloatArray, labels: IntArray) -> float:
    """The least dissimilarity between clusters over the greatest within one (0 if that is 0)."""
    together = labels[:, None] == labels[None, :]
    widest = dissimilarities.max(where=together, initial=0)
    return float(dissimilarities.min(where=~together, initial=np.inf) / widest) if widest else 0.0


def choose_alpha(quality: pd.DataFrame, min_pattern_share: float) -> float:
    """The most contiguous alpha among those that keep enough of the patterns' Q at alpha 0."""
    allowed = quality[quality["q0"] >= min_pattern_share * quality["q0"].iloc[0] - 1e-12]
    return float(allowed["q1"].idxmax())


def renumber(labels: IntArray) -> IntArray:
    return pd.factorize(labels)[0] + 1


def _explained(squares: FloatArray, labels: IntArray) -> float:
    members = np.eye(labels.max())[labels - 1]
    to_cluster = squares @ members
    within = ((to_cluster * members).sum(axis=0) / members.sum(axis=0)).sum()
    total = to_cluster.sum() / len(labels)
    return float(1 - within / total) if total else 0.0
