"""How far clusters can be trusted: whether other days would have given the same ones."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clustering.agreement import adjusted_rand, company_overlap
from dbafs_core.clustering.cells import Cells
from dbafs_core.clustering.clusters import Clusters, contiguous_labels
from dbafs_core.clustering.days import CellDays
from dbafs_core.errors import NotReadyError
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, silent
from dbafs_core.settings.clustering import ClusteringSettings

if TYPE_CHECKING:
    import geopandas

FEWEST_DAYS = 4
# A split's work grows with the square of the cells, and a large grid's index varies less.
CELL_PAIRS_IN_ALL_SPLITS, FEWEST_SPLITS, MOST_SPLITS = 20_000_000, 5, 20
WEAK_BELOW, STABLE_FROM = 0.6, 0.8


@dataclass(frozen=True, eq=False)
class Stability:
    """What comes of clustering random halves of the days, with the same k and alpha.

    Attributes
    ----------
    clusters : Clusters
        Those of all the days.
    days : int
        How many days were split.
    agreements : numpy.ndarray
        For each split, the adjusted Rand index between the clusters of its two halves: 1 if they
        are the same, and about 0 if they are unrelated.
    by_cell : numpy.ndarray
        From 0 to 1: the mean Jaccard overlap of a cell's cluster in a half with its cluster in
        `clusters`.
    """

    clusters: Clusters
    days: int
    agreements: FloatArray
    by_cell: FloatArray

    @property
    def index(self) -> float:
        """The mean of `agreements`."""
        return float(self.agreements.mean())

    @property
    def by_cluster(self) -> pd.Series:
        """The mean of `by_cell`, by cluster id."""
        return pd.Series(self.by_cell, name="stability").groupby(self.clusters.labels).mean()

    @property
    def verdict(self) -> str:
        """One of "stable", "fairly stable", "weak" and "untested".

        Halves agree whatever the data if there is one cluster, or if alpha is 1.
        """
        if len(self.clusters.clusters) == 1 or self.clusters.alpha == 1:
            return "untested"
        if (shown := round(self.index, 2)) < WEAK_BELOW:
            return "weak"
        return "stable" if shown >= STABLE_FROM else "fairly stable"

    @property
    def warning(self) -> str | None:
        """Why the clusters should not be taken for a finding, or None."""
        if self.verdict == "weak":
            return (
                "Other days would give a different map, so do not read much into these borders. "
                "Try fewer clusters or more weeks."
            )
        if self.clusters.alpha == 1:
            return "At alpha 1 the clusters follow the grid alone, and say nothing about the data."
        return None

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """`Clusters.cells_geodataframe`, with each cell's `stability`."""
        return self.clusters.cells_geodataframe().assign(stability=self.by_cell)

    def as_json(self) -> JsonObject:
        """What `dbafs stability --json` prints, but for the `warnings`."""
        document = self.clusters.as_json()
        for row in document["clusters"]:
            row["stability"] = self.by_cluster[row["id"]]
        facts = {"stability": self.index, "verdict": self.verdict, "days": self.days}
        return json_object(
            document | facts | {"agreements": self.agreements, "by_cell": self.by_cell}
        )


class Resampler:
    """Always makes the same splits, and remembers their trees, so that another k is quick."""

    def __init__(self, cells: Cells, days: CellDays, settings: ClusteringSettings) -> None:
        if len(days) < FEWEST_DAYS:
            raise NotReadyError(
                f"Stability needs {FEWEST_DAYS} days of data, and the clusters' period has "
                f"{len(days)}. Until there are more, take the clusters as a guess."
            )
        self._cells, self._days, self._settings = cells, days, settings
        affordable = CELL_PAIRS_IN_ALL_SPLITS // len(cells.grid) ** 2
        rng, splits = np.random.default_rng(0), np.clip(affordable, FEWEST_SPLITS, MOST_SPLITS)
        self._halves = [half for _ in range(splits) for half in days.halves(rng)]
        self._trees = Memo(12 * len(self._halves))

    def run(self, clusters: Clusters, progress: Progress = silent) -> Stability:
        """`clusters` must come from the cluster loop, on the same cells."""
        assert clusters.k is not None
        assert clusters.alpha is not None
        found = []
        for half in range(len(self._halves)):
            progress("Clustering halves of the days", half / len(self._halves))
            found.append(self._labels(half, clusters.k, clusters.alpha))
        labels = np.array(found)
        by_cell = company_overlap(clusters.labels, labels).mean(axis=0)
        agreements = adjusted_rand(labels[::2], labels[1::2])
        return Stability(clusters, len(self._days), agreements, by_cell)

    def _labels(self, half: int, k: int, alpha: float) -> IntArray:
        from dbafs_core.clustering.ward import ConstrainedWard, cut_tree

        def grow() -> FloatArray:
            profiles = self._days.profiles(self._halves[half])
            return ConstrainedWard.of(profiles, self._cells.grid.neighbour_pairs()).tree(alpha)

        cut = cut_tree(self._trees.get((half, alpha), grow), k)
        return contiguous_labels(self._cells, cut, self._settings)
