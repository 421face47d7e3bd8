"""Follows vehicles from one snapshot to the next: by id, or by place where ids change."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import epoch_minute
from dbafs_core.geography.sphere import to_xyz_m
from dbafs_core.settings.history import HistorySettings
from dbafs_core.storage import Snapshot


@dataclass(frozen=True, eq=False)
class Fleet:
    """A snapshot with numbers for its texts. `named` is False where an id is empty or shared."""

    minute: int
    lat: FloatArray
    lon: FloatArray
    xyz: FloatArray
    operators: IntArray
    ids: IntArray
    named: BoolArray
    by_id: IntArray  # the rows in order of their ids


@dataclass(frozen=True, eq=False)
class Transition:
    """`successor` holds, for each vehicle `before`, its row `after`, or -1 if it is gone."""

    before: Fleet
    after: Fleet
    successor: IntArray

    @property
    def moved_m(self) -> FloatArray:
        """NaN for the vehicles that are gone."""
        if not len(self.after.xyz):
            return np.full(len(self.successor), np.nan)
        moved = np.linalg.norm(self.before.xyz - self.after.xyz[self.successor], axis=1)
        return np.where(self.successor >= 0, moved, np.nan)

    @property
    def arrived(self) -> BoolArray:
        """Which vehicles `after` were not there before."""
        arrived = np.ones(len(self.after.ids), dtype=bool)
        arrived[self.successor[self.successor >= 0]] = False
        return arrived


def transitions(snapshots: Iterable[Snapshot], settings: HistorySettings) -> Iterator[Transition]:
    before = None
    for after in map(_numbered, snapshots):
        if before is not None:
            yield _link(before, after, settings)
        before = after


def _numbered(snapshot: Snapshot) -> Fleet:
    # An operator's rows lie together, so each name is hashed once.
    changes = np.append(True, snapshot.operator[1:] != snapshot.operator[:-1])
    starts = np.flatnonzero(changes[: len(snapshot)])
    operators = _hashes(snapshot.operator[starts]).repeat(np.diff(starts, append=len(snapshot)))
    ids = _hashes(snapshot.vehicle_id) + operators
    order = ids.argsort()
    twins = np.flatnonzero(np.diff(ids[order]) == 0)
    named = snapshot.vehicle_id != ""
    named[order[twins]] = named[order[twins + 1]] = False
    minute, xyz = epoch_minute(snapshot.time), to_xyz_m(snapshot.lat, snapshot.lon)
    return Fleet(minute, snapshot.lat, snapshot.lon, xyz, operators, ids, named, order)


def _hashes(texts: NDArray[np.object_]) -> IntArray:
    """Numbers to compare within this process; they are never stored."""
    return np.fromiter(map(hash, texts), np.int64, len(texts))


def _same_id(before: Fleet, after: Fleet) -> IntArray:
    if not len(after.ids):
        return np.full(len(before.ids), -1)
    rows = after.by_id[np.searchsorted(after.ids[after.by_id], before.ids) % len(after.ids)]
    return np.where(before.named & after.named[rows] & (after.ids[rows] == before.ids), rows, -1)


def _link(before: Fleet, after: Fleet, settings: HistorySettings) -> Transition:
    by_id = Transition(before, after, _same_id(before, after))
    successor, arrived = by_id.successor.copy(), by_id.arrived
    for operator in np.unique(before.operators[successor < 0]):
        own = before.operators == operator
        gone = np.flatnonzero(own & (successor < 0))
        new = np.flatnonzero(arrived & (after.operators == operator))
        if len(new) and _renamed(by_id, gone, new, int(own.sum()), settings):
            matched = match_by_place(before.xyz[gone], after.xyz[new], settings.min_jump_m)
            successor[gone] = np.append(new, -1)[matched]
    return replace(by_id, successor=successor)


def _renamed(
    by_id: Transition, gone: IntArray, new: IntArray, fleet_size: int, settings: HistorySettings
) -> bool:
    """Whether the ids that vanished look like parked vehicles under new names."""
    if not by_id.before.named[gone].all():
        return True
    if settings.vehicle_ids == "stable":
        return False
    if len(gone) > fleet_size / 2:
        return True
    # A fleet that renames itself may be a small part of a file that names no operators.
    reoccupied = set(by_id.before.lat[gone].tolist()) & set(by_id.after.lat[new].tolist())
    return len(reoccupied) >= len(gone) / 2


def match_by_place(before_xyz: FloatArray, after_xyz: FloatArray, reach_m: float) -> IntArray:
    """For each point before, its partner after, or -1: the pairing with the least movement."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching
    from scipy.spatial import cKDTree

    pairs = cKDTree(before_xyz).sparse_distance_matrix(
        cKDTree(after_xyz), reach_m, output_type="ndarray"
    )
    # Each point may instead take a partner of its own, "gone", that costs as much as the reach.
    # Costs are concave, so one departure is not explained as a row of vehicles shuffling along,
    # and whole numbers, on which the solver is sure to finish.
    own = np.arange(len(before_xyz))
    metres = np.concatenate([pairs["v"], np.full(len(own), reach_m)])
    rows, columns = (
        np.concatenate([pairs["i"], own]),
        np.concatenate([pairs["j"], own + len(after_xyz)]),
    )
    costs = coo_array((1 + np.round(100 * np.sqrt(metres)), (rows, columns))).tocsr()
    _, partner = min_weight_full_bipartite_matching(costs)
    return np.where(partner < len(after_xyz), partner, -1)


def idle_minutes(snapshots: Iterable[Snapshot], settings: HistorySettings) -> FloatArray | None:
    """How long each vehicle of the last snapshot has stood. None with fewer than two."""
    idle = None
    for step in transitions(snapshots, settings):
        stood = np.flatnonzero(step.moved_m <= settings.min_jump_m)
        so_far = 0.0 if idle is None else idle[stood]
        idle = np.zeros(len(step.after.ids))
        idle[step.successor[stood]] = so_far + step.after.minute - step.before.minute
    return idle
