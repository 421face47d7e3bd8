"""Groups of sites whose demand rises and falls on the same days."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clustering.ward import dunn_index
from dbafs_core.errors import DbafsError
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.patterns.demand.correlation import Correlations, correlate
from dbafs_core.patterns.demand.curves import DemandCurves
from dbafs_core.patterns.demand.events import is_weekend

MIN_CORRELATION = 0.3  # where the paper cuts its tree
FALSE_DISCOVERY_RATE = 0.05
CUTS = tuple(round(0.1 * tenth, 1) for tenth in range(1, 10))


@dataclass(frozen=True, eq=False)
class SiteClusters:
    """Complete linkage on one minus the trimmed correlation.

    Attributes
    ----------
    correlations : Correlations
    members : numpy.ndarray
        The positions of the sites that have scores: the leaves of the tree.
    tree : numpy.ndarray
        In scipy's linkage format.
    min_correlation : float
        Where the tree is cut: any two sites of a cluster correlate at least this much.
    """

    correlations: Correlations
    members: IntArray
    tree: FloatArray
    min_correlation: float

    @cached_property
    def labels(self) -> IntArray:
        """Each site's cluster. 1 is the largest, and 0 means that the site has no scores."""
        labels = np.zeros(len(self.correlations.canonical), dtype=np.int64)
        labels[self.members] = _cut(self.tree, len(self.members), self.min_correlation)
        return labels

    @cached_property
    def dunn(self) -> float | None:
        """Dunn's index: higher is better. None for one cluster, or for all sites alone."""
        return dunn(_distances(self.correlations, self.members), self.labels[self.members])

    @cached_property
    def davies_bouldin(self) -> float | None:
        """Davies and Bouldin's index, with medoids: lower is better. None where `dunn` is."""
        distances = _distances(self.correlations, self.members)
        return davies_bouldin(distances, self.labels[self.members])

    @property
    def sizes(self) -> IntArray:
        """The number of sites in cluster 1, 2 and so on."""
        return np.bincount(self.labels)[1:]

    def cut_at(self, min_correlation: float) -> "SiteClusters":
        """The same tree, cut at another correlation between 0 and 1."""
        check_cut(min_correlation)
        return replace(self, min_correlation=min_correlation)

    def as_json(self, curves: DemandCurves, **columns: ArrayLike) -> JsonObject:
        """What `dbafs demand --json` prints, given the curves that were clustered.

        `columns` add a value for each site, such as its `lat` and `lon`.
        """
        sites = pd.concat([site_table(curves, self), pd.DataFrame(columns)], axis="columns")
        return json_object(
            {
                "days": len(curves.days),
                "clusters": len(self.sizes),
                "dunn": self.dunn,
                "davies_bouldin": self.davies_bouldin,
                "notes": curves.notes,
                "sites": sites.to_dict("records"),
            }
        )

    def cuts(self) -> pd.DataFrame:
        """The number of clusters and both indices, for a range of cuts of the same tree."""
        distances = _distances(self.correlations, self.members)
        cuts = [(cut, _cut(self.tree, len(self.members), cut)) for cut in CUTS]
        rows = [
            (cut, labels.max(initial=0), dunn(distances, labels), davies_bouldin(distances, labels))
            for cut, labels in cuts
        ]
        return pd.DataFrame(rows, columns=["min_correlation", "clusters", "dunn", "davies_bouldin"])


def site_table(curves: DemandCurves, clusters: SiteClusters) -> pd.DataFrame:
    """One row for each site, as `dbafs demand --out` writes it.

    Returns
    -------
    pandas.DataFrame
        `id`, `baseline_per_day`, `cluster` (missing where a site has no scores),
        `weekday_per_day`, `weekend_per_day`, `peak` (local time), `events`, `components` and
        `fallback`.
    """
    table = pd.DataFrame([site.summary() for site in curves.sites])
    weekends = is_weekend(curves.days)
    for column, days in (("weekday_per_day", ~weekends), ("weekend_per_day", weekends)):
        if not days.any():
            table[column] = np.nan  # its curve is then only the baseline
    table.insert(2, "cluster", pd.Series(clusters.labels, dtype="Int64").mask(clusters.labels == 0))
    return table


def cluster_sites(
    curves: DemandCurves,
    *,
    min_correlation: float = MIN_CORRELATION,
    false_discovery_rate: float = FALSE_DISCOVERY_RATE,
) -> SiteClusters:
    """Group the sites whose demand rises and falls on the same days.

    Parameters
    ----------
    curves : DemandCurves
    min_correlation : float
        Any two sites of a cluster correlate significantly, and at least this much.
    false_discovery_rate : float
        Of the tests of all pairs.

    Raises
    ------
    DbafsError
        If either number is not between 0 and 1.
    """
    check_cut(min_correlation, false_discovery_rate)
    correlations = correlate([site.scores for site in curves.sites], false_discovery_rate)
    members = np.flatnonzero(np.diag(correlations.significant))
    distances = _distances(correlations, members)
    tree = linkage(squareform(distances), "complete") if len(members) > 1 else np.empty((0, 4))
    return SiteClusters(correlations, members, tree, min_correlation)


def check_cut(min_correlation: float, false_discovery_rate: float = FALSE_DISCOVERY_RATE) -> None:
    options = {"minimum correlation": min_correlation, "false discovery rate": false_discovery_rate}
    for name, value in options.items():
        if not 0 < value < 1:
            raise DbafsError(f"The {name} must lie between 0 and 1, not {value}.")


def dunn(distances: FloatArray, labels: IntArray) -> float | None:
    """Higher is better. None for one cluster, or for all sites alone."""
    return dunn_index(distances, labels) if 1 < len(set(labels)) < len(labels) else None


def davies_bouldin(distances: FloatArray, labels: IntArray) -> float | None:
    """The mean overlap of each cluster with the one most like it. Lower is better.

    Sites have no coordinates under this distance, so a cluster's centre is its medoid.
    """
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    if not 1 < len(groups) < len(labels):
        return None
    medoids = [group[distances[np.ix_(group, group)].sum(1).argmin()] for group in groups]
    spread = np.array([distances[m, g].mean() for m, g in zip(medoids, groups, strict=True)])
    apart = distances[np.ix_(medoids, medoids)]
    overlap = (spread[:, None] + spread[None, :]) / np.where(apart > 0, apart, np.inf)
    return float(overlap.max(1).mean())


def _distances(correlations: Correlations, members: IntArray) -> FloatArray:
    return 1 - correlations.trimmed[np.ix_(members, members)]


def _cut(tree: FloatArray, leaves: int, min_correlation: float) -> IntArray:
    if leaves < 2:
        return np.ones(leaves, dtype=np.int64)
    groups = fcluster(tree, 1 - min_correlation, "distance") - 1
    by_size = np.argsort(-np.bincount(groups), kind="stable")
    return np.asarray(np.argsort(by_size)[groups] + 1)
