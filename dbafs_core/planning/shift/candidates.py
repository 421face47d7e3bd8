"""Proposes tasks, each with the rides that it adds to those proposed before it.

The solver takes prizes as fixed, but a second vehicle in one place wins less than the first. So
tasks are proposed in rounds: those of a round lie apart, and the day is then played out again.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.planning.rebalancing.plan import Vehicle
from dbafs_core.planning.rebalancing.planner import vehicle_in
from dbafs_core.planning.shift.appraisal import (
    ALL_DAY,
    UNTIL_RECHARGED,
    Appraisal,
    appraise,
    usefulness,
)
from dbafs_core.planning.shift.scene import Scene, unnamed
from dbafs_core.planning.shift.tasks import MINIMUM_BONUS, PIN_BONUS, Task
from dbafs_core.planning.territory import Place

APART_M = 400.0
CROWDING_RIDES = 0.6
"""What taking all of a neighbourhood's vehicles is feared to cost each, until the next round."""

HEDGE, HEDGE_M = 0.04, 600.0
"""The model's errors go by neighbourhood. So a drop counts this much less for each one nearby."""

MINUTES_PER_MOVE = 7.0
MINUTES_PER_M = 0.004
"""These two only steer the search for candidates. Tours are timed on the roads."""


class _Places:
    """Points, with the drive from the nearest place that a van passes, and its minute there.

    Before there are tours, a van is taken to get there after this `share` of its time.
    """

    def __init__(
        self,
        scene: Scene,
        lat: FloatArray,
        lon: FloatArray,
        kept: Sequence[Task],
        share: float = 0.5,
    ) -> None:
        territory, request = scene.situation.territory, scene.request
        self.lat, self.lon, self.xy = lat, lon, territory.xy(lat, lon)
        self.tree = KDTree(self.xy)
        passed = [(van.place, van.minutes) for van in scene.vans]
        passed += [(task.place, task.minute) for task in kept]
        places, minutes = zip(*passed, strict=True)
        metres, nearest = KDTree(territory.xy(*np.transpose(places))).query(self.xy)
        self.away_minutes = metres * MINUTES_PER_M
        self.minute = np.array(minutes)[nearest] + self.away_minutes
        left = request.minutes - min(van.minutes for van in scene.vans)
        if not kept:
            self.minute = np.full(len(lat), request.minutes - left * (1 - share))
        self.steps = scene.step_of(self.minute)
        # Far from a tour a detour has to pay. Before there are tours, the drive only shortens one.
        self.handicap = self.away_minutes / MINUTES_PER_MOVE * (0.5 if kept else 10 / max(left, 10))

    def place(self, row: int) -> Place:
        return Place(float(self.lat[row]), float(self.lon[row]))

    def near(self, row: int) -> list[int]:
        return self.tree.query_ball_point(self.xy[row], APART_M)

    def best_apart(self, rides: FloatArray, allowed: BoolArray, count: int) -> Iterator[int]:
        usual = np.quantile(rides[allowed], 0.95) if allowed.any() else 0
        scores = np.where(allowed & (rides > 0.01), rides - usual * self.handicap, -np.inf)
        for _ in range(count):
            if not len(scores) or np.isinf(scores[row := int(scores.argmax())]):
                return
            yield row
            scores[self.near(row)] = -np.inf


class Proposals:
    """Tasks to add to those `kept`. With `bound`, they respect the districts' minimums."""

    def __init__(self, scene: Scene, kept: Sequence[Task], bound: bool) -> None:
        self._scene, self.tasks = scene, list(kept)
        fleet, flat, spots = scene.situation.fleet, scene.flat, scene.model.spots
        self._spots = _Places(scene, spots.lat, spots.lon, kept, 0.6)
        self._vehicles = _Places(scene, fleet.lat, fleet.lon, kept, 0.4)
        self._flat = _Places(scene, flat.lat, flat.lon, kept)
        self._free, self._flat_free = scene.untouched.copy(), np.ones(len(flat), dtype=bool)
        self._district = scene.district_of(fleet.lat, fleet.lon)
        self._spare = scene.district_counts - scene.minimums * bound
        self._trust = np.ones(len(spots))
        for task in kept:
            self._count_in(task)

    def add_rounds(self, rounds: int, days: int, seed: int) -> list[Task]:
        scene, request = self._scene, self._scene.request
        minutes = sum(max(request.minutes - van.minutes, 0) for van in scene.vans)
        batteries = sum(van.batteries for van in scene.vans)
        aboard = sum(len(van.aboard) for van in scene.vans)
        moves, swaps = (
            int(np.clip(min(most, minutes / MINUTES_PER_MOVE) / 2, 8 * (most > 0), 50))
            for most in (request.moves + aboard, batteries)
        )
        for number in range(rounds):
            changes = [*scene.made, *(task.change(scene) for task in self.tasks)]
            first = seed + number * days
            worth = appraise(scene.futures, changes, range(first, first + days))
            drops = [*(self._required(worth) if not number else ()), *self._drops(worth, moves)]
            self.tasks += [*drops, *self._collections(worth, drops), *self._swaps(worth, swaps)]
        loaded = scene.done_count("load") + sum(task.action == "load" for task in self.tasks)
        stock = min(request.depot_vehicles - loaded, int(minutes / MINUTES_PER_MOVE) + 8)
        return [
            *self.tasks,
            *[Task("load", scene.depot, 0, 0, vehicle=unnamed(scene.depot))] * stock,
        ]

    def _count_in(self, task: Task) -> Task:
        row = task.vehicle.row
        if task.action == "collect":
            self._free[row] = False
            self._spare[self._district[row]] -= 1
        elif task.action == "swap" and row >= 0:
            self._free[row] = False
        elif task.action == "swap":
            self._flat_free[-2 - row] = False
        elif task.action == "drop" and task.spot >= 0:
            self._spare[self._scene.district_of(*task.place)] += task.bonus == MINIMUM_BONUS
            metres = np.hypot(*(self._spots.xy - self._spots.xy[task.spot]).T)
            self._trust *= 1 - HEDGE * np.exp(-0.5 * (metres / HEDGE_M) ** 2)
        return task

    def _drop_rides(self, worth: Appraisal) -> FloatArray:
        return worth.by_spot[self._spots.steps, np.arange(len(self._spots.xy)), ALL_DAY]

    def _drop(self, spot: int, rides: FloatArray, bonus: float = 0) -> Task:
        spots = self._spots
        return Task("drop", spots.place(spot), rides[spot], spots.minute[spot], spot, bonus=bonus)

    def _drops(self, worth: Appraisal, count: int) -> list[Task]:
        rides, allowed = self._drop_rides(worth), self._scene.open_spots.copy()
        drops = []
        for _ in range(count):
            for spot in self._spots.best_apart(rides * self._trust, allowed, 1):
                drops.append(self._count_in(self._drop(spot, rides * self._trust)))
                allowed[self._spots.near(spot)] = False
        return drops

    def _required(self, worth: Appraisal) -> Iterator[Task]:
        """The pins that are still to serve, and the drops that districts lack."""
        scene, spots, rides = self._scene, self._spots, self._drop_rides(worth)
        waiting = Counter(scene.open_pins) - Counter(
            t.place for t in self.tasks if t.bonus == PIN_BONUS
        )
        for place in waiting.elements():
            (spot,) = scene.model.spots.of(*place).tolist()
            yield Task(
                "drop", place, rides[spot] * (spot >= 0), spots.minute[spot], spot, bonus=PIN_BONUS
            )
        district = scene.district_of(spots.lat, spots.lon)
        room = int(sum(scene.request.minutes - van.minutes for van in scene.vans) / 3)
        # The districts that lack least come first, since they are likeliest to be met.
        for lacking in np.argsort(-self._spare, kind="stable"):
            inside = np.flatnonzero((district == lacking) & scene.open_spots)
            while self._spare[lacking] < 0 < len(inside) and (room := room - 1) >= 0:
                spot = int(inside[np.argmax((rides - spots.handicap)[inside])])
                yield self._count_in(self._drop(spot, rides, MINIMUM_BONUS))
                rides[spots.near(spot)] *= 0.7

    def _collections(self, worth: Appraisal, drops: list[Task]) -> Iterator[Task]:
        """One for each drop: by turns the best near it, and the best anywhere."""
        scene, vehicles, steps = self._scene, self._vehicles, self._vehicles.steps
        if not drops:
            return
        usual = float(np.mean([task.rides for task in drops]))
        delivered = worth.still_there(steps) * usefulness(scene.futures.fleet.appeal)
        sooner = worth.shortfall(scene.battery_pct, steps + 8) * worth.still_there(steps)
        later = np.minimum(worth.later_shortfall(scene.battery_pct, steps) - sooner, 0)
        loss = worth.loss_if_taken(steps) + (1 - delivered) * usual - later
        feared = loss.copy()
        drop_xy = scene.situation.territory.xy(*np.transpose([task.place for task in drops]))
        for number, xy in enumerate(drop_xy):
            drive = np.hypot(*(vehicles.xy - xy).T) * MINUTES_PER_M / MINUTES_PER_MOVE
            costs = feared + usual * (vehicles.handicap + (0.3 if number % 2 else 0.05) * drive)
            allowed = np.flatnonzero(self._free & ~scene.low & (self._spare[self._district] > 0))
            if not len(allowed):
                return
            row = int(allowed[costs[allowed].argmin()])
            vehicle = vehicle_in(scene.situation, row)
            yield self._count_in(
                Task(
                    "collect",
                    vehicle.place,
                    -feared[row],
                    vehicles.minute[row],
                    vehicle=vehicle,
                    later=later[row],
                )
            )
            near = vehicles.near(row)
            feared[near] += CROWDING_RIDES / len(near) ** 1.5

    def _swaps(self, worth: Appraisal, count: int) -> Iterator[Task]:
        if not count:
            return
        scene, steps = self._scene, self._vehicles.steps
        spot = scene.model.spots.of(self._flat.lat, self._flat.lon)
        rides = _added(worth, self._flat.steps, spot)
        for row in self._flat.best_apart(rides, self._flat_free, count):
            place, flat = self._flat.place(row), scene.flat
            vehicle = Vehicle(-2 - row, flat.vehicle_id[row], flat.operator[row], place, np.nan)
            yield self._count_in(
                Task("swap", place, rides[row], self._flat.minute[row], int(spot[row]), vehicle)
            )
        spot = scene.futures.fleet.spot
        woken = (1 - scene.model.appeal.at_charge(scene.battery_pct)).clip(0) * worth.still_there(
            steps
        )
        later = worth.later_shortfall(scene.battery_pct, steps)
        rides = woken * _added(worth, steps, spot) + later
        for row in self._vehicles.best_apart(rides, self._free & scene.low, count):
            vehicle, minute = vehicle_in(scene.situation, row), self._vehicles.minute[row]
            yield self._count_in(
                Task(
                    "swap",
                    vehicle.place,
                    rides[row],
                    minute,
                    int(spot[row]),
                    vehicle,
                    0,
                    woken[row],
                    later[row],
                )
            )


def _added(worth: Appraisal, steps: IntArray, spots: IntArray) -> FloatArray:
    return worth.by_spot[steps, spots, UNTIL_RECHARGED] * (spots >= 0)
