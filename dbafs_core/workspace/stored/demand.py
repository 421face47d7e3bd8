"""A city's demand curves, to and from their stored form."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from dbafs_core.geography import Grid
from dbafs_core.geography.frames import cell_frame
from dbafs_core.patterns.demand import DemandCurves, SiteClusters, cluster_sites, site_table
from dbafs_core.patterns.demand.tables import from_tables, to_tables
from dbafs_core.storage import StoredResult
from dbafs_core.workspace.stored.grid import cell_table, grid_document, load_grid
from dbafs_core.workspace.stored.prepared import Packed

if TYPE_CHECKING:
    import geopandas

KIND, FORMAT_VERSION = "demand curves", 1


@dataclass(frozen=True, eq=False)
class CityDemand:
    """The demand curves of a city's cells.

    Attributes
    ----------
    curves : DemandCurves
        Site i is cell i of the grid.
    grid : Grid
    start, end : pandas.Timestamp
        Nothing outside this period was used.
    """

    curves: DemandCurves
    grid: Grid
    start: pd.Timestamp
    end: pd.Timestamp

    def to_geodataframe(self, clusters: SiteClusters | None = None) -> "geopandas.GeoDataFrame":
        """The cells' squares in WGS 84, with the columns of `site_table`.

        Parameters
        ----------
        clusters : SiteClusters, optional
            By default those of `cluster_sites` with its own defaults.
        """
        table = site_table(self.curves, clusters or cluster_sites(self.curves))
        return cell_frame(self.grid, table.drop(columns="id"))


def pack_demand(demand: CityDemand) -> Packed:
    curves, tables = to_tables(demand.curves)
    document = {
        "curves": curves,
        "start": demand.start.isoformat(),
        "end": demand.end.isoformat(),
        "grid": grid_document(demand.grid),
    }
    return document, tables | {"cells": cell_table(demand.grid)}


def unpack_demand(stored: StoredResult) -> CityDemand:
    document = stored.document
    start, end = pd.Timestamp(document["start"]), pd.Timestamp(document["end"])
    return CityDemand(from_tables(document["curves"], stored.tables), load_grid(stored), start, end)
