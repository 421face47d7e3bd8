"""Choose which vehicles to collect and where to drop them: a greedy start, then exchanges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.planning.rebalancing.walks import DemandPoints, Spots, WalkField

# A collection and a drop interact when they are close, so several collections are tried in full.
COLLECTIONS_TRIED = 4
MOST_PASSES = 4
TOLERANCE_M = 1e-9


@dataclass(frozen=True)
class Problem:
    """A fleet, the sites open for drops, and the demand, all located by the demand's metric.

    `reluctance_m` is what collecting each vehicle costs besides its hole, in metres of mean walk;
    it is infinite for a vehicle that must stay. `pinned` lists sites that must get a vehicle, once
    for each vehicle.
    """

    demand: DemandPoints
    vehicles: FloatArray
    vehicle_chance: FloatArray
    reluctance_m: FloatArray
    sites: FloatArray
    dropped_chance: float
    pinned: Sequence[int] = ()


@dataclass(frozen=True)
class Choice:
    """Vehicles and sites by index, most useful move first.

    `mean_walk_m[n]` is the expected walk after n moves. It runs on past the chosen moves when
    further ones were asked for.
    """

    collected: tuple[int, ...]
    dropped: tuple[int, ...]
    mean_walk_m: FloatArray
    walks_before_m: FloatArray
    walks_after_m: FloatArray


@dataclass(frozen=True)
class _Move:
    vehicle: int
    site: int
    pinned: bool = False


def choose_moves(problem: Problem, moves: int, further: int = 0) -> Choice:
    """Up to `moves` moves that shorten the mean walk most; fewer if no more would help."""
    search = _Search(problem)
    walks_before_m = search.field.walks_m()
    chosen = search.extend(moves, problem.pinned)
    for _ in range(MOST_PASSES):
        if not search.exchange(chosen):
            break
    chosen += search.extend(moves - len(chosen))
    chosen, curve = search.rank(chosen)
    walks_after_m = search.field.walks_m()
    for _ in range(further):
        if not search.extend(1):
            break
        curve.append(search.field.mean_walk_m)
    return Choice(
        collected=tuple(move.vehicle for move in chosen),
        dropped=tuple(move.site for move in chosen),
        mean_walk_m=np.array(curve),
        walks_before_m=walks_before_m,
        walks_after_m=walks_after_m,
    )


class _Search:
    """The fleet as a plan in the making leaves it."""

    def __init__(self, problem: Problem) -> None:
        self.vehicles = Spots(problem.demand, problem.vehicles, problem.vehicle_chance)
        self.sites = Spots(problem.demand, problem.sites, problem.dropped_chance)
        self.reluctance_m = problem.reluctance_m
        self.movable = np.isfinite(problem.reluctance_m)
        self.field = WalkField(problem.demand)
        for vehicle in range(len(self.vehicles)):
            self.field.add(self.vehicles, vehicle)

    def extend(self, count: int, pinned: Sequence[int] = ()) -> list[_Move]:
        """Make up to `count` more moves, each the best there is, the pinned drops first."""
        made: list[_Move] = []
        while len(made) < count:
            move, _ = self._best_move(pinned[len(made)] if len(made) < len(pinned) else None)
            if move is None:
                break
            self._make(move)
            made.append(move)
        return made

    def exchange(self, moves: list[_Move]) -> bool:
        """Undo each move in turn and make the best one instead; say whether any changed."""
        improved = False
        for position, move in enumerate(moves):
            with_move_m = self.field.mean_walk_m
            self._undo(move)
            worth_m = self.field.mean_walk_m - with_move_m - self.reluctance_m[move.vehicle]
            rival, rival_worth_m = self._best_move(move.site if move.pinned else None, move)
            if rival is not None and rival_worth_m > worth_m + TOLERANCE_M:
                moves[position], improved = rival, True
            self._make(moves[position])
        return improved

    def rank(self, moves: list[_Move]) -> tuple[list[_Move], list[float]]:
        """Pair and order the moves by their use, with the mean walk before and after each."""
        for move in moves:
            self._undo(move)
        vehicles, sites = [move.vehicle for move in moves], [move.site for move in moves]
        ranked, curve = [], [self.field.mean_walk_m]
        while vehicles:
            vehicle = vehicles.pop(int(np.argmin(self._collection_costs_m()[vehicles])))
            site = sites.pop(int(np.argmax(self.field.gains_m(self.sites)[sites])))
            ranked.append(_Move(vehicle, site))
            self._make(ranked[-1])
            curve.append(self.field.mean_walk_m)
        return ranked, curve

    def _best_move(
        self, pinned_site: int | None, undone: _Move | None = None
    ) -> tuple[_Move | None, float]:
        """The move of most worth among those that shorten the walk, or that serve the pin."""
        best, best_worth_m = None, -np.inf
        if not len(self.sites):
            return best, best_worth_m
        costs_m = self._collection_costs_m()
        cheapest = np.argsort(costs_m, kind="stable")[:COLLECTIONS_TRIED]
        candidates = {int(vehicle) for vehicle in cheapest if self.movable[vehicle]}
        # A vehicle that looks dear may be cheap once the drop beside it fills its hole.
        site = int(np.argmax(self.field.gains_m(self.sites))) if undone is None else undone.site
        candidates |= self._cheapest_after_drop(site if pinned_site is None else pinned_site)
        for vehicle in sorted(candidates):
            site, gain_m = self._best_drop(vehicle, pinned_site)
            worth_m = gain_m - self.reluctance_m[vehicle]
            useful = gain_m > TOLERANCE_M or pinned_site is not None
            if useful and worth_m > best_worth_m + TOLERANCE_M:
                best, best_worth_m = _Move(vehicle, site, pinned_site is not None), worth_m
        return best, best_worth_m

    def _cheapest_after_drop(self, site: int) -> set[int]:
        if not self.movable.any():
            return set()
        self.field.add(self.sites, site)
        vehicle = int(np.argmin(self._collection_costs_m()))
        self.field.remove(self.sites, site)
        return {vehicle}

    def _best_drop(self, vehicle: int, pinned_site: int | None) -> tuple[int, float]:
        """Where this vehicle does most good, and the gain there less the hole it leaves."""
        before_m = self.field.mean_walk_m
        self.field.remove(self.vehicles, vehicle)
        gains_m = self.field.gains_m(self.sites) - (self.field.mean_walk_m - before_m)
        self.field.add(self.vehicles, vehicle)
        site = int(np.argmax(gains_m)) if pinned_site is None else pinned_site
        return site, float(gains_m[site])

    def _collection_costs_m(self) -> FloatArray:
        return np.where(self.movable, self.field.holes_m(self.vehicles) + self.reluctance_m, np.inf)

    def _make(self, move: _Move) -> None:
        self.field.remove(self.vehicles, move.vehicle)
        self.field.add(self.sites, move.site)
        self.movable[move.vehicle] = False

    def _undo(self, move: _Move) -> None:
        self.field.remove(self.sites, move.site)
        self.field.add(self.vehicles, move.vehicle)
        self.movable[move.vehicle] = True
