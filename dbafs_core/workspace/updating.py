"""Runs the loops that are due. Age is counted on the data's clock, not the computer's."""

from dataclasses import dataclass

import pandas as pd

from dbafs_core.clock import DAY, WEEK
from dbafs_core.errors import NotReadyError
from dbafs_core.history import PositionHistory
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.progress import Progress, part, silent
from dbafs_core.workspace.basis import changed_since
from dbafs_core.workspace.city import City
from dbafs_core.workspace.data.imports import Imports
from dbafs_core.workspace.services.clustering import Clustering

GROWTH = 1.5
"""A loop that had less than its full weeks is rerun once it can have this many times more."""


@dataclass(frozen=True)
class LoopState:
    """When a loop last learnt, and whether it is due.

    Attributes
    ----------
    start, end
        The period that it last learnt from, in UTC; None if it has not run.
    due_because
        Why `update` would run it; None if it would not.
    """

    start: pd.Timestamp | None
    end: pd.Timestamp | None
    due_because: str | None


@dataclass(frozen=True)
class Updated:
    """What an update did.

    Attributes
    ----------
    clustered, fitted
        Whether it ran the cluster loop, and the model loop.
    notes
        Why a page could not be prepared.
    """

    clustered: bool
    fitted: bool
    notes: tuple[str, ...] = ()

    def as_json(self) -> JsonObject:
        """What `dbafs update --json` prints."""
        return json_object(vars(self))


def update(city: City, progress: Progress = silent) -> Updated:
    from dbafs_core.workspace.services.forecasting import Forecasting

    city.service(Imports).thin_if_set()
    clustered = cluster_loop_state(city).due_because is not None
    if clustered:
        city.service(Clustering).run(progress=part(progress, 0, 0.3))
    fitted = model_loop_state(city).due_because is not None
    if fitted:
        city.service(Forecasting).fit(progress=part(progress, 0.3 * clustered, 1))
    return Updated(clustered, fitted)


def cluster_loop_state(city: City) -> LoopState:
    clusters, settings = city.clusters_if_any(), city.settings
    if clusters is None:
        return LoopState(None, None, "it has not run yet")
    if clusters.cell_data.metric != city.metric().fingerprint:
        return LoopState(clusters.start, clusters.end, "walks are now measured differently")
    if reason := changed_since(city, "cluster"):
        return LoopState(clusters.start, clusters.end, reason)
    given = city.given_area()
    if given is not None and not given.equals(clusters.area):
        return LoopState(clusters.start, clusters.end, "the system area has changed")
    grid, wanted = clusters.grid, settings.clustering
    if (grid.cell_size_m, grid.crs) != (wanted.cell_size_m, wanted.crs or grid.crs):
        return LoopState(clusters.start, clusters.end, "the grid's settings have changed")
    weeks = settings.clustering.weeks, settings.schedule.cluster_every_weeks
    return _by_age(city, clusters.start, clusters.end, *weeks)


def model_loop_state(city: City) -> LoopState:
    from dbafs_core.workspace.services.forecasting import Forecasting

    try:
        models = city.service(Forecasting).models()
    except NotReadyError:
        return LoopState(None, None, "there are no models for the present clusters")
    if reason := changed_since(city, "model"):
        return LoopState(models.start, models.end, reason)
    if isinstance(city.history(), PositionHistory) and "fleet" not in models.methods:
        return LoopState(models.start, models.end, "a new fit would add the fleet method")
    weeks = city.settings.forecast.training_weeks, city.settings.schedule.fit_every_weeks
    return _by_age(city, models.start, models.end, *weeks)


def _by_age(
    city: City, start: pd.Timestamp, end: pd.Timestamp, weeks: float, every_weeks: float
) -> LoopState:
    first, last = city.training_period(weeks)
    had, could_have, full = end - start, last - first, weeks * WEEK - DAY
    if last - end >= every_weeks * WEEK:
        return LoopState(start, end, f"{(last - end).days} days of data have come since")
    if had < full and could_have > had and could_have >= min(GROWTH * had, full):
        return LoopState(start, end, "there is much more data to learn from")
    return LoopState(start, end, None)
