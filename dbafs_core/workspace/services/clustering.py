"""Runs the cluster loop on a city's history, and keeps its result."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dbafs_core.arrays import IntArray
from dbafs_core.clock import TimeLike, period_in_words
from dbafs_core.clustering import (
    Cells,
    ClusterLoop,
    Clusters,
    Stability,
    Trial,
    make_clusters,
    summarise_cells,
)
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.history import Distances
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, part, silent
from dbafs_core.workspace.basis import learning
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.stability import Resampling
from dbafs_core.workspace.stored.clusters import KIND, REPLACED_KIND, save_clusters
from dbafs_core.workspace.stored.cut_quality import load_quality, save_quality
from dbafs_core.workspace.stored.models import fitted_on


class Clustering:
    """The cluster loop, trials of other choices of k and alpha, and how far each can be trusted."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._loop = Memo(1)
        self._resampling = Resampling(city)

    def run(
        self,
        k: int | None = None,
        alpha: float | None = None,
        until: TimeLike | None = None,
        progress: Progress = silent,
    ) -> Clusters:
        """Cluster the latest weeks and store the result.

        Parameters
        ----------
        k : int, optional
            How many clusters to cut. By default as in the settings, or else by the Dunn index.
        alpha : float, optional
            The weight of contiguity, from 0 to 1. By default as in the settings, or else chosen.
        until : time, optional
            The end of the period; by default the latest that the loops may learn from.
        progress : callable, optional
            Told what is being done, and the share that is finished.

        Raises
        ------
        NotReadyError
            If the period has no data.
        DbafsError
            If k or alpha is out of range, or the workspace is read-only.
        """
        self._city.require_writable()
        settings = self._city.settings.clustering
        k, alpha = settings.k if k is None else k, settings.alpha if alpha is None else alpha
        with learning(self._city, "cluster"):
            loop = ClusterLoop(self.read_cells(until, part(progress, 0, 0.9)), settings)
            progress("Clustering", 0.9)
            return self._save(loop.run(k, alpha).clusters)

    def trial(self, k: int | None = None, alpha: float | None = None) -> Trial:
        """Recluster the stored period's cells, and store nothing. Unset values are chosen."""
        stored, settings = self._city.clusters(), self._city.settings.clustering
        version = self._city.store.results.revision(KIND), settings
        cells, store = stored.cell_data, self._city.store
        loop = self._loop.get(
            version, lambda: ClusterLoop(cells, settings, load_quality(store, cells))
        )
        trial = loop.run(k, alpha)
        return replace(
            trial, clusters=trial.clusters.in_districts(stored.districts).named_after(stored)
        )

    def stability(
        self, k: int | None = None, alpha: float | None = None, *, progress: Progress = silent
    ) -> Stability:
        """Find whether other days would have given the same clusters.

        Parameters
        ----------
        k, alpha : int and float, optional
            By default those of the clusters in use.
        progress : callable, optional
            Told what is being done, and the share that is finished.

        Raises
        ------
        NotReadyError
            If there are no clusters, or their period has under four days of data.
        """
        stored = self._city.clusters()
        trial = self.trial(stored.k if k is None else k, stored.alpha if alpha is None else alpha)
        return self._resampling.run(trial.clusters, progress)

    def known_stability(self, trial: Trial) -> Stability | None:
        """The trial's `stability` if it takes no work, or else None."""
        return self._resampling.known(trial.clusters)

    def prepare(self, progress: Progress = silent) -> None:
        """Store the evidence for the clusters in use, and their stability. `update` calls this."""
        self._city.require_writable()
        stored = self._city.clusters()
        trial = self.trial(stored.k, stored.alpha)
        if trial.clusters.k not in load_quality(self._city.store, stored.cell_data):
            save_quality(self._city.store, trial)
        self._resampling.prepare(trial.clusters, progress)

    def apply(self, k: int, alpha: float) -> Clusters:
        """Store a trial. Values other than the automatic ones are pinned for later loops."""
        trial = self.trial(k, alpha)
        pinned = {
            "k": None if k == trial.automatic_k else k,
            "alpha": None if alpha == trial.automatic_alpha else alpha,
        }
        self._city.update_settings(clustering=pinned)
        return self._save(trial.clusters)

    def apply_labels(self, labels: IntArray, origin: str, progress: Progress = silent) -> Clusters:
        """Store any labelling of the grid's cells, after the loop's splitting and merging."""
        stored = self._city.clusters_if_any()
        cells = None if stored is None else stored.cell_data
        if cells is None or cells.metric != self._city.metric().fingerprint:
            cells = self.read_cells(None, progress)
        if len(labels) != len(cells.grid):
            raise DbafsError(
                f"There are {len(labels)} labels for {len(cells.grid)} cells. "
                "The grid has changed since they were made: make them again."
            )
        clusters = make_clusters(cells, labels, self._city.settings.clustering)
        return self._save(replace(clusters, origin=origin))

    def rename(self, names: Mapping[int, str]) -> Clusters:
        """Give clusters names by id. An empty name restores the default."""
        self._city.require_writable()
        stored = self._city.clusters()
        if unknown := sorted(set(names) - set(stored.names)):
            raise DbafsError(
                f"There is no cluster {unknown[0]}. Ids run from 1 to {len(stored.names)}."
            )
        renamed = stored.renamed(names)
        if len(set(renamed.names.values())) < len(renamed.clusters):
            raise DbafsError("Two clusters would have the same name. Give each its own.")
        save_clusters(self._city.store, renamed)
        return renamed

    def read_cells(self, until: TimeLike | None = None, progress: Progress = silent) -> Cells:
        city = self._city
        start, end = city.training_period(city.settings.clustering.weeks, until)
        history = city.history().until(end)
        area = city.given_area() or city.derived_area(start, end)
        grid = city.lay_grid(area)
        progress("Measuring distances for each cell", 0.0)
        distances = history.distances(grid.lat, grid.lon, start, end)
        _check(distances, grid.cell_size_m, period_in_words(start, end, city.timezone))
        pickups = history.pickups(start, end, part(progress, 0.3, 1))
        cells = summarise_cells(
            area, grid, distances, pickups, (start, end), history.step, city.timezone
        )
        return replace(cells, metric=history.metric.fingerprint)

    def _save(self, clusters: Clusters) -> Clusters:
        self._city.require_writable()
        clusters = clusters.in_districts(self._city.districts())
        if (earlier := self._city.clusters_if_any()) is not None:
            clusters = clusters.named_after(earlier)
            if clusters.fingerprint != earlier.fingerprint == fitted_on(self._city.store):
                save_clusters(self._city.store, earlier, REPLACED_KIND)
        save_clusters(self._city.store, clusters)
        return clusters


def _check(distances: Distances, cell_size_m: float, period: str) -> None:
    if not np.isfinite(distances.metres).any():
        raise NotReadyError(
            f"No step from {period} has a recent snapshot, so there is nothing to cluster. "
            "Add more data, or choose another period."
        )
    if distances.offset_m.max() > cell_size_m / 2:
        raise DbafsError(
            f"The recorded series do not cover the grid's cells from {period}. "
            "Cluster the period and the grid that they were recorded for."
        )
    if np.nanmin(distances.metres) > 20 * cell_size_m:
        raise DbafsError(
            f"No vehicle came near the system area from {period}. Check that the area and the "
            "positions are of one city, and that latitude and longitude are not swapped."
        )
