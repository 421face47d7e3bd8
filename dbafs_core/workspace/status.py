"""A description of what a workspace holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dbafs_core.clock import from_epoch_minute, iso
from dbafs_core.errors import NotReadyError
from dbafs_core.history import PositionHistory
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.workspace.city import City
from dbafs_core.workspace.updating import LoopState, cluster_loop_state, model_loop_state


@dataclass(frozen=True)
class DataSpan:
    """The time that a city's data covers.

    Attributes
    ----------
    first, last
        The times of the earliest and the latest data, in UTC.
    step
        The time between two values of a distance series.
    """

    first: pd.Timestamp
    last: pd.Timestamp
    step: pd.Timedelta


@dataclass(frozen=True)
class Status:
    """What a workspace holds, and whether its loops are due.

    Attributes
    ----------
    name, timezone, simulated
        The city's, as in its settings.
    database
        Where the data is kept. It never holds a password.
    source
        "positions", "recorded series", "trips" if there is nothing else or, with no data, None.
    snapshots, positions
        How many are stored.
    first, last
        The times of the earliest and the latest data, in UTC.
    clusters
        How many there are; 0 before the first cluster loop.
    cluster_loop, model_loop
        What each last learnt from, and why it is due.
    pickups
        How many were given as trips. Those derived from snapshots are not counted.
    """

    name: str
    timezone: str
    simulated: bool
    database: str
    source: str | None
    snapshots: int
    positions: int
    first: pd.Timestamp | None
    last: pd.Timestamp | None
    clusters: int
    cluster_loop: LoopState
    model_loop: LoopState
    pickups: int = 0

    def as_json(self) -> JsonObject:
        """What `dbafs status --json` prints. Times are on the city's clock."""

        def local(fields: Mapping[str, Any]) -> JsonObject:
            return {
                name: iso(value, self.timezone) if isinstance(value, pd.Timestamp) else value
                for name, value in fields.items()
            }

        loops = {name: local(vars(getattr(self, name))) for name in ("cluster_loop", "model_loop")}
        return json_object(local(vars(self)) | loops)


def read_status(city: City) -> Status:
    about = city.settings.city
    identity = about.name, about.timezone, about.simulated, city.store.database.name
    pickups = city.store.pickups.count()
    try:
        history = city.history()
    except NotReadyError:
        waiting = LoopState(None, None, None)
        if (extent := city.store.pickups.extent()) is None:
            return Status(*identity, None, 0, 0, None, None, 0, waiting, waiting)
        first, last = map(from_epoch_minute, extent)
        return Status(*identity, "trips", 0, 0, first, last, 0, waiting, waiting, pickups)
    totals, clusters = city.store.snapshots.totals(), city.clusters_if_any()
    return Status(
        *identity,
        source="positions" if isinstance(history, PositionHistory) else "recorded series",
        snapshots=totals.snapshots,
        positions=totals.positions,
        first=history.first,
        last=history.last,
        clusters=0 if clusters is None else len(clusters.clusters),
        cluster_loop=cluster_loop_state(city),
        model_loop=model_loop_state(city),
        pickups=pickups,
    )
