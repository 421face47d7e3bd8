"""The cluster loop: from the cells' weekly patterns to contiguous clusters and model points."""

from dbafs_core.clustering.cells import Cells, summarise_cells
from dbafs_core.clustering.clusters import Cluster, Clusters, make_clusters
from dbafs_core.clustering.loop import ClusterLoop, Trial
from dbafs_core.clustering.stability import Stability

__all__ = [
    "Cells",
    "Cluster",
    "ClusterLoop",
    "Clusters",
    "Stability",
    "Trial",
    "make_clusters",
    "summarise_cells",
]
