"""A description of what a workspace holds."""

from dataclasses import dataclass

import pandas as pd

from dbafs_core.errors import NotReadyError
from dbafs_core.history import PositionHistory
from dbafs_core.workspace.city import City
from dbafs_core.workspace.updating import LoopState, cluster_loop_state, model_loop_state


@dataclass(frozen=True)
class Status:
    """`source` is "positions", "recorded series" or, with no data, None."""

    source: str | None
    snapshots: int
    positions: int
    first: pd.Timestamp | None
    last: pd.Timestamp | None
    clusters: int
    cluster_loop: LoopState
    model_loop: LoopState


def read_status(city: City) -> Status:
    try:
        history = city.history()
    except NotReadyError:
        waiting = LoopState(None, None, None)
        return Status(None, 0, 0, None, None, 0, waiting, waiting)
    totals, clusters = city.store.snapshots.totals(), city.clusters_if_any()
    return Status(
        source="positions" if isinstance(history, PositionHistory) else "recorded series",
        snapshots=totals.snapshots,
        positions=totals.positions,
        first=history.first,
        last=history.last,
        clusters=0 if clusters is None else len(clusters.clusters),
        cluster_loop=cluster_loop_state(city),
        model_loop=model_loop_state(city),
    )
