"""Picks the tasks worth offering to the solver: those that win most, on or near the vans' way."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.planning.rebalancing.plan import Vehicle
from dbafs_core.planning.rebalancing.planner import vehicle_in
from dbafs_core.planning.shift.scene import unnamed
from dbafs_core.planning.shift.tasks import MINIMUM_BONUS, PIN_BONUS, Rounds, Task
from dbafs_core.planning.shift.worths import Worths
from dbafs_core.planning.territory import Place
from dbafs_core.settings.planning import MOST_MOVES

FEWEST_OFFERED, OFFERED_PER_TASK, MANY_OFFERED = 50, 3, 250
"""New tasks of each kind, for each one that the vans have time for. Many take long to route."""

TAKEN_SHARE = 0.5
"""About so many of the offered drops are made, so each crowds the next this much."""

SAME_PLACE_RIDES, SAME_PLACE_NEARNESS = 0.06, 0.8
"""Another drop beside one on offer adds little choice, so it has to be this much better."""

AWAY, FIRST_AWAY = 0.06, 0.015
"""Of a usual drop's rides, for each minute away from the tours or, before those, from the vans."""

MINUTES_PER_MOVE, MINUTES_PER_M = 7.0, 0.004
"""These two only steer the search for candidates. Tours are timed on the roads."""


class _Ways:
    """Where and when the vans pass, as the crow flies."""

    def __init__(self, worths: Worths, rounds: Rounds) -> None:
        scene = worths.scene
        passed: list[ArrayLike] = []
        self._scene, self._toured = scene, any(rounds)
        for van, own in zip(scene.vans, rounds, strict=True):
            stops = [(*van.place, van.minutes), *((*task.place, task.minute) for task in own)]
            stops += [(*scene.depot, scene.request.minutes)] * bool(own)
            # A van also passes the places between its stops.
            passed += [stops, *np.linspace(stops[:-1], stops[1:], 5)[1:-1]] if own else [stops]
        lat, lon, self._minutes = np.vstack(passed).T
        self._tree = KDTree(scene.situation.territory.xy(lat, lon))
        self._rides_per_minute = worths.usual_drop_rides * (AWAY if self._toured else FIRST_AWAY)

    def scores(self, rides: FloatArray, lat: FloatArray, lon: FloatArray) -> FloatArray:
        """Of `rides` (steps, places), those when a van could be there, less the drive's price."""
        scene = self._scene
        metres, nearest = self._tree.query(scene.situation.territory.xy(lat, lon))
        minutes = self._minutes[nearest]
        if not self._toured:
            minutes = (minutes + scene.request.minutes) / 2
        then = rides[scene.step_of(minutes), np.arange(len(lat))]
        return then - metres * MINUTES_PER_M * self._rides_per_minute


class Candidates:
    """Tasks to add to those of the `rounds`. With `bound`, they respect the districts' minimums."""

    def __init__(self, worths: Worths, rounds: Rounds, bound: bool) -> None:
        self._worths, self._scene = worths, (scene := worths.scene)
        self._kept = [task for own in rounds for task in own]
        self._ways, self._crowding = _Ways(worths, rounds), worths.crowding(self._kept)
        self._rows = {task.vehicle.row for task in self._kept if task.action != "drop"}
        self._free = scene.untouched & ~np.isin(np.arange(len(scene.untouched)), list(self._rows))
        self._spare = scene.district_counts - scene.minimums * bound
        for task in self._kept:
            change = (task.bonus == MINIMUM_BONUS) - (task.action == "collect")
            self._spare[scene.district_of(*task.place)] += change

    def tasks(self) -> list[Task]:
        """The kept tasks in their order, and then the new ones."""
        scene, request = self._scene, self._scene.request
        minutes = sum(max(request.minutes - van.minutes, 0) for van in scene.vans)
        batteries = sum(van.batteries for van in scene.vans)
        aboard = sum(len(van.aboard) for van in scene.vans)
        room = minutes / MINUTES_PER_MOVE
        moves, swaps = (_offered(room, most) for most in (request.moves + aboard, batteries))
        spots = scene.model.spots
        rides = (self._worths.tables.dropped - self._crowding)[:, :-1]
        scores = self._ways.scores(rides, spots.lat, spots.lon)
        drops = [*self._pins(), *self._lacking(scores, minutes), *self._drops(scores, moves)]
        loaded = scene.done_count("load") + sum(task.action == "load" for task in self._kept)
        stock = min(request.depot_vehicles - loaded, int(room) + 8)
        return [
            *self._kept,
            *drops,
            *self._collections(len(drops)),
            *self._swaps(swaps),
            *[Task("load", scene.depot, vehicle=unnamed(scene.depot))] * stock,
        ]

    def _drop(self, spot: int, bonus: float = 0) -> Task:
        spots = self._scene.model.spots
        return Task(
            "drop", Place(float(spots.lat[spot]), float(spots.lon[spot])), spot, bonus=bonus
        )

    def _best_spot(self, scores: FloatArray, allowed: BoolArray, taken_share: float) -> int:
        """It lowers the scores round it, as a drop there would that is made with this chance."""
        spot, depth = int(np.where(allowed, scores, -np.inf).argmax()), self._worths.depth
        nearness = self._worths.nearness([spot])[:-1, 0]
        scores -= taken_share * depth[spot] * depth[:-1] * nearness
        scores -= SAME_PLACE_RIDES * (nearness > SAME_PLACE_NEARNESS)
        return spot

    def _drops(self, scores: FloatArray, count: int) -> Iterator[Task]:
        allowed = self._scene.open_spots
        for _ in range(count * allowed.any()):
            yield self._drop(self._best_spot(scores, allowed, TAKEN_SHARE))

    def _pins(self) -> Iterator[Task]:
        served = Counter(task.place for task in self._kept if task.bonus == PIN_BONUS)
        for place in (Counter(self._scene.open_pins) - served).elements():
            (spot,) = self._scene.model.spots.of(*place).tolist()
            yield Task("drop", place, spot, bonus=PIN_BONUS)

    def _lacking(self, scores: FloatArray, van_minutes: float) -> Iterator[Task]:
        """The drops that districts need for their minimums."""
        scene, room = self._scene, int(van_minutes / 3)
        district = scene.district_of(scene.model.spots.lat, scene.model.spots.lon)
        # The districts that lack least come first, since they are likeliest to be met.
        for lacking in np.argsort(-self._spare, kind="stable"):
            inside = (district == lacking) & scene.open_spots
            while self._spare[lacking] < 0 and inside.any() and (room := room - 1) >= 0:
                self._spare[lacking] += 1
                yield self._drop(self._best_spot(scores, inside, 1), MINIMUM_BONUS)

    def _collections(self, count: int) -> Iterator[Task]:
        scene, fleet, spots = (
            self._scene,
            self._scene.situation.fleet,
            self._scene.futures.fleet.spot,
        )
        rides = self._worths.collections + self._crowding[spots]
        scores = self._ways.scores(rides, fleet.lat, fleet.lon)
        district = scene.district_of(fleet.lat, fleet.lon)
        for row in _best_first(scores, self._free & ~scene.low).tolist():
            if self._spare[district[row]] > 0 and (count := count - 1) >= 0:
                self._spare[district[row]] -= 1
                vehicle = vehicle_in(scene.situation, row)
                yield Task("collect", vehicle.place, int(spots[row]), vehicle)

    def _swaps(self, count: int) -> Iterator[Task]:
        scene, worths = self._scene, self._worths
        fleet, flat = scene.situation.fleet, scene.flat
        spots = scene.model.spots.of(flat.lat, flat.lon)
        rides = (worths.tables.woken - self._crowding)[:, spots]
        free = ~np.isin(-2 - np.arange(len(flat)), list(self._rows))
        for row in _best_first(self._ways.scores(rides, flat.lat, flat.lon), free)[:count].tolist():
            place = Place(float(flat.lat[row]), float(flat.lon[row]))
            vehicle = Vehicle(-2 - row, flat.vehicle_id[row], flat.operator[row], place, np.nan)
            yield Task("swap", place, int(spots[row]), vehicle)
        scores = self._ways.scores(worths.swaps, fleet.lat, fleet.lon)
        for row in _best_first(scores, self._free & scene.low)[:count].tolist():
            vehicle, spot = vehicle_in(scene.situation, row), int(scene.futures.fleet.spot[row])
            yield Task("swap", vehicle.place, spot, vehicle, woken=float(worths.weakness[row]))


def _offered(room: float, most: int) -> int:
    """Of one kind, if the vans have time for `room` tasks and may do at `most` so many."""
    usual = min(FEWEST_OFFERED + OFFERED_PER_TASK * room, MANY_OFFERED)
    return int(max(usual, min(room, most, MOST_MOVES))) * (most > 0)


def _best_first(scores: FloatArray, allowed: BoolArray) -> IntArray:
    rows = np.flatnonzero(allowed)
    return rows[np.argsort(-scores[rows], kind="stable")]
