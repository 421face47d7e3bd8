"""Simple rules to set a plan against. They obey the planner's limits on collections and drops."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.geography import Grid
from dbafs_core.planning.rebalancing.plan import PlanRequest
from dbafs_core.planning.rebalancing.situation import Situation


@dataclass(frozen=True, eq=False)
class Relocation:
    """Rows of the fleet, and where each of them goes: (moves, 2) of latitude and longitude."""

    rows: IntArray
    to: FloatArray


NOTHING = Relocation(np.empty(0, dtype=np.int64), np.empty((0, 2)))


def at_random(
    situation: Situation, request: PlanRequest, random: np.random.Generator
) -> Relocation:
    """Any vehicles, to any of the sites where pick-ups have been seen."""
    rows = random.permutation(np.flatnonzero(situation.collectable(request.operator)))
    sites = situation.sites
    open_sites = np.column_stack([sites.lat, sites.lon])[sites.allows_drop]
    return _as_many_as_possible(rows[: request.moves], random.permutation(open_sites))


def idle_to_busy(situation: Situation, request: PlanRequest, grid: Grid) -> Relocation:
    """The longest-idle vehicles, one to each of the cells with most pick-ups in the period."""
    rows = np.flatnonzero(situation.collectable(request.operator))
    rows = rows[np.argsort(-situation.idle_minutes[rows], kind="stable")]
    sites = situation.sites
    table = pd.DataFrame({"cell": grid.cell_of(sites.lat, sites.lon), "pickups": situation.pickups})
    table["in_cell"] = table.groupby("cell")["pickups"].transform("sum")
    # Each cell's busiest site: on Freiburg that makes a stronger rival than the cell's middle.
    ranked = table[sites.allows_drop].sort_values(["in_cell", "pickups"], ascending=False)
    chosen = ranked.drop_duplicates("cell").index
    return _as_many_as_possible(
        rows[: request.moves], np.column_stack([sites.lat, sites.lon])[chosen]
    )


def _as_many_as_possible(rows: IntArray, targets: FloatArray) -> Relocation:
    if not len(targets):
        return NOTHING
    return Relocation(rows, targets[np.arange(len(rows)) % len(targets)])
