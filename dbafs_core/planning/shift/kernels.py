"""The loops that play out one day, and then work back through it to see what a vehicle was worth.

One more vehicle changes a day in one way only. It stands until a rider prefers it. If that rider
would have taken another, the other is now the spare one. If the rider would have given up, a ride
is won, and the spare vehicle is wherever rides from there end. Going back through the wishes
therefore gives the worth of one more vehicle on every spot at once, and that of each there is.

A vehicle that is back from a ride is valued as one more, not as one less. That is far less noisy,
and too low only where rides keep to a corner with hardly another vehicle.
"""

from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.compiled import kernel
from dbafs_core.planning.rentals.spots import Reach

NEVER = 10_000
_NEGLIGIBLE = 0.004
_PRIOR_RIDES = 20
"""Where the whole city's rides end counts as much as so many rides from a zone itself."""


class Arrivals(NamedTuple):
    """Those of past days, in the order of their slots. The last zone stands for no known origin."""

    spot: IntArray
    appeal: FloatArray
    placed: IntArray
    pools: IntArray  # (steps, 2): the range of arrivals to draw from
    zone_by_spot: IntArray
    by_origin: IntArray  # the arrivals in the order of the zones where their rides began
    origin_pools: IntArray  # (steps, zones, 2): each pool's ranges in `by_origin`


class Course(NamedTuple):
    """What each step of the day usually brings, and the arrivals that it draws from."""

    wishes: FloatArray
    spot_shares: FloatArray  # (steps, spots), cumulative
    kind_shares: FloatArray  # cumulative
    removed: FloatArray
    removal_by_spot: FloatArray
    recharged: FloatArray
    growth: FloatArray
    arrivals: Arrivals
    appeal_by_age: FloatArray  # (left by a rider or placed, steps stood)


class Vehicles(NamedTuple):
    """`came` is a step, and `left` is `NEVER` until it goes. There is room for the arrivals.

    A van takes a vehicle at step `collected`, and puts one out only if it found its `source`.
    """

    spot: IntArray
    appeal: FloatArray
    placed: IntArray
    came: IntArray
    collected: IntArray
    source: IntArray
    left: IntArray
    rented: BoolArray


class Wishes(NamedTuple):
    """Rows of `offsets` by step. A choice is a vehicle or -1; `pull` is that of all choices."""

    offsets: IntArray
    spot: IntArray
    kind: IntArray
    first_choice: IntArray
    second_choice: IntArray
    pull: FloatArray


@kernel
def play_forward(
    reach: Reach,
    course: Course,
    vehicles: Vehicles,
    counts: tuple[int, int],
    wishes: Wishes,
    seed: int,
) -> int:
    """Fill `vehicles` and `wishes`, and return the rows used.

    `counts` are the vehicles standing now, and those together with the ones that vans put out.
    Arrivals make up for the departures, so the fleet's size follows its usual course.
    """
    np.random.seed(seed)  # noqa: NPY002 (numba's own generator, one for each thread)
    (standing, planned), arrivals = counts, course.arrivals
    used, owed, most = planned, 0.0, course.removal_by_spot.max()
    # A list for each spot, from which vehicles that have left are dropped as they are met.
    head, after = np.full(len(reach.starts), -1), np.full(len(vehicles.spot), -1)
    for each in range(standing):
        after[each], head[vehicles.spot[each]] = head[vehicles.spot[each]], each
    for step in range(len(course.wishes)):
        _work(vehicles, counts, step, head, after)
        owed += _rent(reach, course, vehicles, wishes, step, head, after)
        for _ in range(int(course.removed[step] * most * used + _uniform())):
            each = int(_uniform() * used)
            there = vehicles.left[each] == NEVER and vehicles.came[each] <= step
            if there and _uniform() * most < course.removal_by_spot[vehicles.spot[each]]:
                vehicles.left[each] = step
                owed += 1
        owed += course.growth[step]
        wish, last = wishes.offsets[step], wishes.offsets[step + 1]
        while owed >= 0.5 and len(arrivals.spot) and used < len(after):
            while wish < last and wishes.first_choice[wish] < 0:
                wish += 1
            zone = arrivals.zone_by_spot[wishes.spot[wish]] if wish < last else -1
            like = _draw_arrival(arrivals, step, zone)
            spot = vehicles.spot[used] = arrivals.spot[like]
            vehicles.appeal[used], vehicles.came[used] = arrivals.appeal[like], step + 1
            vehicles.placed[used] = arrivals.placed[like]
            after[used], head[spot] = head[spot], used
            used, owed, wish = used + 1, owed - 1, wish + 1
    return used


@kernel
def _draw_arrival(arrivals: Arrivals, step: int, zone: int) -> int:
    first, stop = arrivals.origin_pools[step, zone, 0], arrivals.origin_pools[step, zone, 1]
    own = first + int(_uniform() * (stop - first + _PRIOR_RIDES))
    if own < stop:
        return arrivals.by_origin[own]
    first, stop = arrivals.pools[step, 0], arrivals.pools[step, 1]
    return first + int(_uniform() * (stop - first))


@kernel
def _uniform() -> float:
    return np.random.random()  # noqa: NPY002


@kernel
def _work(
    vehicles: Vehicles, counts: tuple[int, int], step: int, head: IntArray, after: IntArray
) -> None:
    for each in range(counts[0]):
        if vehicles.collected[each] == step and vehicles.left[each] == NEVER:
            vehicles.left[each] = step
    for each in range(counts[0], counts[1]):
        if vehicles.came[each] == step:
            source = vehicles.source[each]
            if source < 0 or (
                vehicles.left[source] == vehicles.collected[source] and not vehicles.rented[source]
            ):
                after[each], head[vehicles.spot[each]] = head[vehicles.spot[each]], each
            else:
                vehicles.left[each] = -1


@kernel
def _rent(
    reach: Reach,
    course: Course,
    vehicles: Vehicles,
    wishes: Wishes,
    step: int,
    head: IntArray,
    after: IntArray,
) -> int:
    """Serve a step's wishes, and count the rides.

    Each is a race in which a choice, giving up included, is quicker the more pull it has.
    """
    rides, oldest, spot_shares = 0, course.appeal_by_age.shape[1] - 1, course.spot_shares[step]
    for wish in range(wishes.offsets[step], wishes.offsets[step + 1]):
        here = wishes.spot[wish] = _draw(spot_shares)
        kind = wishes.kind[wish] = _draw(course.kind_shares)
        first, second, first_time, second_time, total = -1, -1, -np.log(_uniform()), np.inf, 1.0
        for pair in range(reach.starts[here], reach.ends[kind, here]):
            weight, there = reach.weights[kind, pair], reach.neighbours[pair]
            if weight * second_time < _NEGLIGIBLE:
                break
            each, before = head[there], -1
            while each >= 0:
                if vehicles.left[each] == NEVER:
                    age = min(step - vehicles.came[each], oldest)
                    pull = weight * vehicles.appeal[each]
                    pull *= course.appeal_by_age[vehicles.placed[each], age]
                    # A time is at least `luck / pull`, which spares most of the logarithms.
                    luck = 1 - _uniform()
                    if luck < pull * second_time:
                        time = -np.log(1 - luck) / pull
                        if time < first_time:
                            first, second, first_time, second_time = each, first, time, first_time
                        elif time < second_time:
                            second, second_time = each, time
                    total, before = total + pull, each
                elif before < 0:
                    head[there] = after[each]
                else:
                    after[before] = after[each]
                each = after[each]
        wishes.first_choice[wish], wishes.second_choice[wish] = first, second
        wishes.pull[wish] = total
        if first >= 0:
            vehicles.left[first], vehicles.rented[first] = step, True
            rides += 1
    return rides


@kernel
def _draw(cumulative: FloatArray) -> int:
    target, low, high = _uniform(), 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if cumulative[middle] < target else (low, middle)
    return low


@kernel
def work_backward(
    reach: Reach,
    course: Course,
    vehicles: Vehicles,
    wishes: Wishes,
    by_spot: FloatArray,
    by_vehicle: FloatArray,
    typical: FloatArray,
) -> None:
    """Fill the last three with rides to the end of the day, in two columns.

    They are the worth of one more vehicle on each spot at the first steps, of each vehicle there
    was, and of one more where rides end. The second column counts only until crews would have
    recharged a flat vehicle.
    """
    steps, spots = len(course.wishes), len(course.removal_by_spot)
    worth, untended = np.zeros((spots, 2)), np.ones(steps + 1)
    by_zone = np.zeros((course.arrivals.origin_pools.shape[1], 2))
    for step in range(steps):
        untended[step + 1] = untended[step] * np.exp(-course.recharged[step])
    for step in range(steps - 1, -1, -1):
        _where_rides_end(course.arrivals, step, worth, typical[step + 1], by_zone)
        for spot in range(spots):
            kept = 1 / (1 + course.removed[step] * course.removal_by_spot[spot])
            worth[spot, 0], worth[spot, 1] = kept * worth[spot, 0], kept * worth[spot, 1]
        for wish in range(wishes.offsets[step + 1] - 1, wishes.offsets[step] - 1, -1):
            zone = course.arrivals.zone_by_spot[wishes.spot[wish]]
            won = 1 + by_zone[zone, 0], untended[step] + by_zone[zone, 1]
            chosen, second, spare = wishes.first_choice[wish], wishes.second_choice[wish], won
            if chosen >= 0:
                missed = won if second < 0 else (by_vehicle[second, 0], by_vehicle[second, 1])
                by_vehicle[chosen, 0], by_vehicle[chosen, 1] = missed
                spare = worth[vehicles.spot[chosen], 0], worth[vehicles.spot[chosen], 1]
            here, kind, pull = wishes.spot[wish], wishes.kind[wish], wishes.pull[wish]
            for pair in range(reach.starts[here], reach.ends[kind, here]):
                weight, there = reach.weights[kind, pair], reach.neighbours[pair]
                chance = weight / (weight + pull)
                if chance < _NEGLIGIBLE:
                    break
                worth[there, 0] += chance * (spare[0] - worth[there, 0])
                worth[there, 1] += chance * (spare[1] - worth[there, 1])
        if step < len(by_spot):
            for spot in range(spots):
                by_spot[step, spot, 0], by_spot[step, spot, 1] = worth[spot, 0], worth[spot, 1]


@kernel
def _where_rides_end(
    arrivals: Arrivals, step: int, worth: FloatArray, typical: FloatArray, by_zone: FloatArray
) -> None:
    """Fill the last two with the mean `worth` there: of all rides, and of those from each zone."""
    pools, count = arrivals.origin_pools[step], arrivals.pools[step, 1] - arrivals.pools[step, 0]
    for column in range(2):
        for zone in range(len(pools)):
            total = 0.0
            for each in range(pools[zone, 0], pools[zone, 1]):
                total += worth[arrivals.spot[arrivals.by_origin[each]], column]
            by_zone[zone, column] = total
            typical[column] += total / max(count, 1)
        for zone in range(len(pools)):
            by_zone[zone, column] += _PRIOR_RIDES * typical[column]
            by_zone[zone, column] /= _PRIOR_RIDES + pools[zone, 1] - pools[zone, 0]
