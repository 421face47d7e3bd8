"""The cluster loop on one period's cells, for any k and alpha."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clustering.cells import Cells
from dbafs_core.clustering.clusters import Clusters, make_clusters
from dbafs_core.clustering.pieces import split_into_pieces
from dbafs_core.errors import DbafsError
from dbafs_core.memo import Memo
from dbafs_core.settings.clustering import ClusteringSettings

if TYPE_CHECKING:
    from dbafs_core.clustering.ward import ConstrainedWard


@dataclass(frozen=True, eq=False)
class Trial:
    """Clusters that are not stored, and the evidence for k and alpha.

    Attributes
    ----------
    clusters : Clusters
    cut : numpy.ndarray
        Each cell's label before splitting and merging.
    tree : numpy.ndarray
        In scipy's linkage format.
    dunn : pandas.Series
        The Dunn index, by k.
    quality : pandas.DataFrame
        By alpha, the shares explained of the patterns (`q0`) and of contiguity (`q1`).
    automatic_k : int
    automatic_alpha : float
    """

    clusters: Clusters
    cut: IntArray
    tree: FloatArray
    dunn: pd.Series
    quality: pd.DataFrame
    automatic_k: int
    automatic_alpha: float

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for k and for alpha, if it is automatic and at an edge of its range."""
        k, alpha, tried, found = self.clusters.k, self.clusters.alpha, self.dunn.index, []
        if k == self.automatic_k and len(tried) > 1 and k in (tried[0], tried[-1]):
            end, setting = ("smallest", "k_min") if k == tried[0] else ("largest", "k_max")
            found.append(
                f"The automatic k, {k}, is the {end} that was tried (clustering.{setting}), so "
                "the data may favour no number of clusters in that range."
            )
        pieces = int(split_into_pieces(self.cut, self.clusters.grid.neighbour_pairs()).max())
        if alpha == self.automatic_alpha == 0 and pieces > self.cut.max():
            found.append(
                "The automatic alpha, 0, is the lowest there is: any pull between neighbours cost "
                f"too much of the patterns, and the cut falls into {pieces} pieces."
            )
        if alpha == self.automatic_alpha == 1:
            found.append(
                "The automatic alpha, 1, is the highest there is: the patterns are so faint that "
                "ignoring them costs little."
            )
        return tuple(found)


class ClusterLoop:
    """Remembers its trees and tables, so that trying another k or alpha is quick.

    `known_quality` holds, by k, any `Trial.quality` that was worked out for these cells before.
    """

    def __init__(
        self,
        cells: Cells,
        settings: ClusteringSettings,
        known_quality: Mapping[int, pd.DataFrame] | None = None,
    ) -> None:
        if len(cells.grid) < 2:
            raise DbafsError(
                f"The area fits in one cell of {settings.cell_size_m:g} m, so there is nothing "
                "to cluster. Lower clustering.cell_size_m."
            )
        self.cells = cells
        self._settings = settings
        self._quality = Memo(64)
        for k, table in (known_quality or {}).items():
            self._quality.get(k, table.copy)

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
        from dbafs_core.clustering.ward import ConstrainedWard

        return ConstrainedWard.of(self.cells.profiles, self.cells.grid.neighbour_pairs())
