"""Contiguous clusters of cells, each with an outline and a model point."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from dbafs_core.arrays import BoolArray, IntArray
from dbafs_core.clustering.agreement import adjusted_rand
from dbafs_core.clustering.cells import Cells
from dbafs_core.clustering.descriptions import describe_week
from dbafs_core.clustering.naming import names_from_districts
from dbafs_core.clustering.pieces import merge_quiet, split_into_pieces
from dbafs_core.geography import Grid, great_circle_m
from dbafs_core.geography.districts import Districts
from dbafs_core.geography.frames import cell_frame, shape_frame
from dbafs_core.geography.overlap import holds
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.settings.clustering import ClusteringSettings

if TYPE_CHECKING:
    import geopandas


@dataclass(frozen=True)
class Cluster:
    """One contiguous cluster.

    Attributes
    ----------
    id : int
        From 1.
    name : str
    cells, pickups : int
        How many it holds.
    lat, lon : float
        Its model point.
    outline : shapely.Geometry
        In WGS 84, clipped to the system area.
    """

    id: int
    name: str
    cells: int
    pickups: int
    lat: float
    lon: float
    outline: shapely.Geometry

    def properties(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "outline"}


@dataclass(frozen=True, eq=False)
class Clusters:
    """A city divided into contiguous clusters of cells.

    Attributes
    ----------
    labels : numpy.ndarray
        Each cell's cluster id, from 1.
    clusters : tuple of Cluster
        Those that nobody has named are called after the districts, or else by their ids.
    k, alpha : int and float, or None
        The cut that was split and merged; None if the clusters have another `origin`.
    origin : str
        "cluster loop", or the regime whose map was applied.
    """

    cell_data: Cells
    labels: IntArray
    clusters: tuple[Cluster, ...]
    k: int | None = None
    alpha: float | None = None
    origin: str = "cluster loop"
    districts: Districts | None = None

    @property
    def grid(self) -> Grid:
        """The cells."""
        return self.cell_data.grid

    @property
    def area(self) -> shapely.Geometry:
        """A copy each time: shapely indexes a geometry in place, which threads must not share."""
        return shapely.from_wkb(self.cell_data.area.wkb)

    @property
    def start(self) -> pd.Timestamp:
        """The first moment of the clustered period, in UTC."""
        return self.cell_data.start

    @property
    def end(self) -> pd.Timestamp:
        """The last moment of the clustered period, in UTC."""
        return self.cell_data.end

    @property
    def cell_pickups(self) -> IntArray:
        """Each cell's pick-ups in the period."""
        return self.cell_data.pickups

    @property
    def names(self) -> dict[int, str]:
        """By cluster id."""
        return {cluster.id: cluster.name for cluster in self.clusters}

    @cached_property
    def weekly_patterns(self) -> pd.DataFrame:
        """The cells' mean distance, each scaled from 0 to 1: by hour of the week and cluster id."""
        return pd.DataFrame(self.cell_data.profiles).groupby(self.labels).mean().T

    @cached_property
    def descriptions(self) -> dict[int, str]:
        """By id, each cluster's week in a line, such as "Empties on weekday mornings"."""
        return {id_: describe_week(self.weekly_patterns[id_].to_numpy()) for id_ in self.names}

    @cached_property
    def _default_names(self) -> dict[int, str]:
        numbered = {each.id: default_name(each.id) for each in self.clusters}
        if self.districts is None:
            return numbered
        return numbered | names_from_districts(self.cell_data, self.labels, self.districts)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two results that divide the same grid in the same way, by the same metric."""
        cells = np.column_stack([np.round(self.grid.centres_xy).astype(np.int64), self.labels])
        # The line adds nothing, so that models stored before there was a choice still match.
        metric = self.cell_data.metric.removeprefix("line").encode()
        return hashlib.sha256(cells.astype("<i8").tobytes() + metric).hexdigest()[:16]

    def cluster_of(self, lat: ArrayLike, lon: ArrayLike) -> IntArray:
        """The cluster id of each place's cell, or 0 off the grid."""
        return np.append(self.labels, 0)[self.grid.cell_of(lat, lon)]

    def contains(self, lat: ArrayLike, lon: ArrayLike) -> BoolArray:
        """Whether each place lies in the system area, which is smaller than the grid."""
        return holds(self.area, np.atleast_1d(lon), np.atleast_1d(lat))

    def renamed(self, names: Mapping[int, str]) -> "Clusters":
        """An empty name restores the default."""
        names = self.names | dict(names)
        renamed = (
            replace(each, name=" ".join(names[each.id].split()) or self._default_names[each.id])
            for each in self.clusters
        )
        return replace(self, clusters=tuple(renamed))

    def in_districts(self, districts: Districts | None) -> "Clusters":
        """Called after these districts, but for the names that somebody gave."""
        unnamed = {id_: "" for id_, name in self.names.items() if name == self._default_names[id_]}
        return replace(self, districts=districts).renamed(unnamed)

    def named_after(self, earlier: "Clusters") -> "Clusters":
        """With the name of each earlier cluster that is mostly the same cells as one of these."""
        before = earlier.cluster_of(self.grid.lat, self.grid.lon)
        names = {
            new.id: old.name
            for old in earlier.clusters
            if old.name != earlier._default_names[old.id]
            for new in self.clusters
            if _overlap(before == old.id, self.labels == new.id) > 0.5
        }
        return self.renamed(names)

    def as_json(self) -> JsonObject:
        """What `dbafs cluster --json` prints."""
        rows = self._rows()
        cut = {"k": self.k, "alpha": self.alpha, "metric": self.cell_data.metric_name}
        return json_object(cut | {"cells": len(self.grid), "clusters": rows})

    def agreement_with(self, other: "Clusters") -> float:
        """The adjusted Rand index over these cells: 1 for the same map, about 0 for unrelated."""
        return float(adjusted_rand(self.labels, other.cluster_of(self.grid.lat, self.grid.lon)))

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """The outlines in WGS 84, by `id`, with each `Cluster`'s fields and `description`."""
        table = pd.DataFrame(self._rows()).set_index("id")
        return shape_frame(table, (each.outline for each in self.clusters))

    def cells_geodataframe(self) -> "geopandas.GeoDataFrame":
        """The cells' squares in WGS 84, with `cluster`, `pickups` and statistics of distance."""
        table = pd.DataFrame({"cluster": self.labels, "pickups": self.cell_pickups})
        return cell_frame(self.grid, table.join(self.cell_data.statistics))

    def _rows(self) -> list[dict[str, Any]]:
        return [
            each.properties() | {"description": self.descriptions[each.id]}
            for each in self.clusters
        ]

    def to_geojson(self) -> dict[str, Any]:
        """A feature for each outline, with the model point among its properties."""
        features = [
            {
                "type": "Feature",
                "properties": each.properties(),
                "geometry": shapely.geometry.mapping(shapely.orient_polygons(each.outline)),
            }
            for each in self.clusters
        ]
        return {"type": "FeatureCollection", "features": features}


def default_name(cluster_id: int) -> str:
    return f"Cluster {cluster_id}"


def make_clusters(cells: Cells, labels: IntArray, settings: ClusteringSettings) -> Clusters:
    """From any labelling of the cells."""
    ids = contiguous_labels(cells, labels, settings)
    return Clusters(
        cells, ids, tuple(_cluster(cells, ids == n, n) for n in range(1, ids.max() + 1))
    )


def contiguous_labels(cells: Cells, labels: IntArray, settings: ClusteringSettings) -> IntArray:
    """Split into connected pieces, then merge the quiet ones. Ids run from 1."""
    grid, pairs = cells.grid, cells.grid.neighbour_pairs()
    pieces = split_into_pieces(np.asarray(labels), pairs)
    min_pickups = settings.min_pickups_per_day * cells.observed_days
    most = max(settings.max_clusters, len(np.unique(labels))) if settings.max_clusters else np.inf
    merged = merge_quiet(pieces, pairs, grid.centres_xy, cells.pickups, min_pickups, most)
    return pd.factorize(merged)[0] + 1


def _cluster(cells: Cells, members: BoolArray, cluster_id: int) -> Cluster:
    block = cells.grid.plane.unproject(shapely.union_all(cells.grid.squares[members]))
    outline = _polygons_of(shapely.intersection(block, cells.area)) or block
    lat, lon = _model_point(cells, members, outline)
    counts = int(members.sum()), int(cells.pickups[members].sum())
    return Cluster(cluster_id, default_name(cluster_id), *counts, lat, lon, outline)


def _polygons_of(geometry: shapely.Geometry) -> shapely.Geometry:
    """Clipping leaves lines and points where a cell only touches the area."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.union_all(parts[shapely.area(parts) > 0])


def _model_point(
    cells: Cells, members: BoolArray, outline: shapely.Geometry
) -> tuple[float, float]:
    """The centroid weighted by pick-ups or, if it is outside, the nearest cell centre inside."""
    lat, lon, pickups = cells.grid.lat[members], cells.grid.lon[members], cells.pickups[members]
    weights = pickups if pickups.any() else None
    centre = float(np.average(lat, weights=weights)), float(np.average(lon, weights=weights))
    if shapely.contains_xy(outline, centre[1], centre[0]):
        return centre
    inside = np.flatnonzero(shapely.contains_xy(outline, lon, lat))
    if not len(inside):
        point = outline.representative_point()
        return point.y, point.x
    nearest = inside[great_circle_m(lat[inside], lon[inside], *centre).argmin()]
    return float(lat[nearest]), float(lon[nearest])


def _overlap(first: BoolArray, second: BoolArray) -> float:
    return float((first & second).sum() / (first | second).sum())
