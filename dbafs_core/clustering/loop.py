"""The cluster loop on one period's cells, for any k and alpha."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clustering.cells import Cells
from dbafs_core.clustering.clusters import Clusters, make_clusters
from dbafs_core.errors import DbafsError
from dbafs_core.memo import Memo
from dbafs_core.settings.clustering import ClusteringSettings

if TYPE_CHECKING:
    from dbafs_core.clustering.ward import ConstrainedWard


@dataclass(frozen=True, eq=False)
class Trial:
    """Clusters and the evidence for k and alpha. `cut` is before splitting and merging."""

    clusters: Clusters
    cut: IntArray
    tree: FloatArray
    dunn: pd.Series
    quality: pd.DataFrame
    automatic_k: int
    automatic_alpha: float


class ClusterLoop:
    """Remembers its trees and tables, so that trying another k or alpha is quick."""

    def __init__(self, cells: Cells, settings: ClusteringSettings) -> None:
        if len(cells.grid) < 2:
            raise DbafsError(
                f"The area fits in one cell of {settings.cell_size_m:g} m, so there is nothing "
                "to cluster. Lower clustering.cell_size_m."
            )
        self.cells = cells
        self._settings = settings
        self._quality = Memo(64)

    def run(self, k: int | None = None, alpha: float | None = None) -> Trial:
        """What is not given is chosen: k by the Dunn index, alpha by the share of Q kept."""
        from dbafs_core.clustering.ward import choose_alpha

        self._check(k, alpha)
        automatic_k = int(self._dunn.idxmax())
        k = k or automatic_k
        quality = self._quality.get(k, lambda: self._ward.quality(k))
        automatic_alpha = choose_alpha(quality, self._settings.min_pattern_share)
        alpha = automatic_alpha if alpha is None else alpha
        cut = self._ward.cut(k, alpha)
        clusters = make_clusters(self.cells, cut, self._settings)
        evidence = self._ward.tree(alpha), self._dunn, quality, automatic_k, automatic_alpha
        return Trial(replace(clusters, k=k, alpha=alpha), cut, *evidence)

    def _check(self, k: int | None, alpha: float | None) -> None:
        if k is not None and not 1 <= k <= len(self.cells.grid):
            raise DbafsError(f"k is {k}. Choose it from 1 to the {len(self.cells.grid)} cells.")
        if alpha is not None and not 0 <= alpha <= 1:
            raise DbafsError(f"alpha is {alpha}. Choose it from 0 to 1.")

    @cached_property
    def _dunn(self) -> pd.Series:
        largest = min(self._settings.k_max, len(self.cells.grid))
        return self._ward.dunn(range(min(self._settings.k_min, largest), largest + 1))

    @cached_property
    def _ward(self) -> "ConstrainedWard":
        from scipy.spatial.distance import pdist, squareform

        from dbafs_core.clustering.ward import ConstrainedWard

        profiles = self.cells.profiles
        observed = profiles[:, np.isfinite(profiles).all(axis=0)]
        apart = np.ones((len(profiles), len(profiles)))
        apart[tuple(self.cells.grid.neighbour_pairs().T)] = 0
        return ConstrainedWard(pdist(observed), squareform(apart, checks=False))
