"""Daily demand curves, after Gervini and Khanal's replicated point processes."""

from dbafs_core.patterns.demand.clusters import SiteClusters, cluster_sites, site_table
from dbafs_core.patterns.demand.curves import DemandCurves, fit_demand
from dbafs_core.patterns.demand.site import SiteCurves

__all__ = [
    "DemandCurves",
    "SiteClusters",
    "SiteCurves",
    "cluster_sites",
    "fit_demand",
    "site_table",
]
