"""Clusters to and from their stored form."""

import json

import numpy as np
import pandas as pd
import shapely

from dbafs_core.clustering import Cells, Cluster, Clusters
from dbafs_core.geography.line import LINE
from dbafs_core.storage import Store
from dbafs_core.workspace.stored.grid import cell_table, grid_document, load_grid

KIND = "clusters"
FORMAT_VERSION = 2
"""Format 1 does not name its metric, which was always the straight line."""

REPLACED_KIND = "replaced clusters"
"""Those that the stored models were fitted on, kept so that forecasts go on until a refit."""


def save_clusters(store: Store, clusters: Clusters, kind: str = KIND) -> None:
    cells, grid = clusters.cell_data, clusters.grid
    document = {
        "k": clusters.k,
        "alpha": clusters.alpha,
        "metric": cells.metric,
        "origin": clusters.origin,
        "start": cells.start.isoformat(),
        "end": cells.end.isoformat(),
        "observed_days": cells.observed_days,
        "grid": grid_document(grid),
        "area": json.loads(shapely.to_geojson(cells.area)),
        "clusters": clusters.in_districts(None).to_geojson(),
    }
    tables = {
        "cells": cell_table(grid).assign(cluster=clusters.labels, pickups=cells.pickups),
        "neighbours": pd.DataFrame(grid.neighbour_pairs(), columns=["first", "second"]),
        "statistics": cells.statistics,
        "profiles": pd.DataFrame(cells.profiles).rename(columns=str),
        "week": pd.DataFrame({"pickups_per_hour": cells.pickups_per_hour}),
    }
    store.results.save(kind, FORMAT_VERSION, document, tables)


def load_clusters(store: Store, kind: str = KIND) -> Clusters | None:
    stored = store.results.load(kind, FORMAT_VERSION)
    if stored is None:
        return None
    document, tables = stored.document, stored.tables
    labels, pickups = tables["cells"][["cluster", "pickups"]].to_numpy(np.int64).T
    cells = Cells(
        area=shapely.geometry.shape(document["area"]),
        grid=load_grid(stored, tables["neighbours"].to_numpy(np.int64)),
        start=pd.Timestamp(document["start"]),
        end=pd.Timestamp(document["end"]),
        observed_days=document["observed_days"],
        profiles=tables["profiles"].to_numpy(),
        statistics=tables["statistics"],
        pickups=pickups,
        pickups_per_hour=tables["week"]["pickups_per_hour"].to_numpy(),
        metric=document.get("metric", LINE.fingerprint),
    )
    each = tuple(
        Cluster(**feature["properties"], outline=shapely.geometry.shape(feature["geometry"]))
        for feature in document["clusters"]["features"]
    )
    return Clusters(cells, labels, each, document["k"], document["alpha"], document["origin"])
