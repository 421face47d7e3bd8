"""The loops that take stretches out of tours and fill them up again, thousands of times.

A collection pays only together with a drop, and a prize depends on its time and on the other tasks.
OR-Tools knows none of this, so these loops choose the tasks.
"""

from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.compiled import kernel

_COLLECT, _DROP, _SWAP = range(3)
_LONGEST_STRETCH = 8
_FAILURES = 3
"""A tour is full once so many tasks in a row have not fitted."""

_PLAIN_PRIZE = 4.0
"""What lies above this is the bonus of a task that has to be done."""


class Rules(NamedTuple):
    """A `TourProblem` in arrays. `inbound_minutes` is the transpose of `drive_minutes`."""

    work: IntArray
    loading: IntArray
    prizes: FloatArray
    overlap: FloatArray
    task_minutes: FloatArray
    drive_minutes: FloatArray
    inbound_minutes: FloatArray
    start: IntArray
    minutes: FloatArray
    load: IntArray
    batteries: IntArray
    waits_minutes: FloatArray
    capacity: int
    most_drops: int
    moment_minutes: float
    least_prize_per_minute: float


class Draft(NamedTuple):
    """Tours as rows of `lengths` tasks, and each task's overlap with all that are `taken`."""

    tours: IntArray
    lengths: IntArray
    taken: BoolArray
    overlap: FloatArray


class _Option(NamedTuple):
    task: int
    leg: int
    prize: float
    minutes: float


@kernel
def anneal(
    rules: Rules, drafts: tuple[Draft, Draft, Draft], attempts: int, heat_minutes: float, seed: int
) -> None:
    """Improve the first of three equal drafts, after cutting its tours down to what is allowed.

    At first a loss of about what `heat_minutes` of work win is accepted, to leave dead ends.
    """
    np.random.seed(seed)  # noqa: NPY002 (numba's own generator, one for each thread)
    best, current, tried = drafts
    vans = len(rules.start)
    for van in range(vans):
        _balance(rules, best, van)
        while best.lengths[van] and _survey(rules, best, van)[0] > rules.minutes[van]:
            _remove(rules, best, van, best.lengths[van] - 1)
            _balance(rules, best, van)
    _copy(best, current)
    value, price = _value(rules, best)
    best_value = value
    for attempt in range(attempts):
        _copy(current, tried)
        first, second = attempt % vans, _below(vans)
        # Each van's first turn only fills it, with all tasks to choose from.
        fresh, both = attempt < vans, second != first and _uniform() < 0.3
        if not fresh:
            _ruin(rules, tried, first)
        if both and not fresh:
            _ruin(rules, tried, second)
        share = 1.0 if fresh else 0.1 + 0.9 * _uniform() ** 2
        _fill(rules, tried, first, price * (0.2 + 1.8 * _uniform()), share)
        if both:
            _fill(rules, tried, second, price * (0.2 + 1.8 * _uniform()), share)
        tried_value, tried_price = _value(rules, tried)
        heat = heat_minutes * price * (1 - attempt / attempts)
        if tried_value > value + heat * np.log(_uniform()):
            current, tried, value, price = tried, current, tried_value, tried_price
            if value > best_value:
                best_value = value
                _copy(current, best)


@kernel
def _uniform() -> float:
    return np.random.random()  # noqa: NPY002


@kernel
def _below(count: int) -> int:
    return int(_uniform() * count)


@kernel
def _copy(source: Draft, target: Draft) -> None:
    for van, length in enumerate(source.lengths):
        target.lengths[van] = length
        for place in range(length):
            target.tours[van, place] = source.tours[van, place]
    for task in range(len(source.taken)):
        target.taken[task], target.overlap[task] = source.taken[task], source.overlap[task]


@kernel
def _insert(rules: Rules, draft: Draft, van: int, option: _Option) -> None:
    tour, overlap, own = draft.tours[van], draft.overlap, rules.overlap[option.task]
    for place in range(draft.lengths[van], option.leg, -1):
        tour[place] = tour[place - 1]
    tour[option.leg], draft.taken[option.task] = option.task, True
    draft.lengths[van] += 1
    for other in range(len(own)):
        overlap[other] += own[other]


@kernel
def _remove(rules: Rules, draft: Draft, van: int, place: int) -> None:
    tour, overlap = draft.tours[van], draft.overlap
    own, draft.taken[tour[place]] = rules.overlap[tour[place]], False
    draft.lengths[van] -= 1
    for later in range(place, draft.lengths[van]):
        tour[later] = tour[later + 1]
    for other in range(len(own)):
        overlap[other] -= own[other]


@kernel
def _moment(rules: Rules, van: int, minutes: float) -> tuple[int, float]:
    """The moment before so many minutes into a tour, and the share of the way to the next."""
    last = len(rules.prizes) - 1
    moments = min((rules.waits_minutes[van] + minutes) / rules.moment_minutes, last)
    before = min(int(moments), last - 1)
    return before, moments - before


@kernel
def _survey(rules: Rules, draft: Draft, van: int) -> tuple[float, float, float, float]:
    """A tour's minutes and prize, that without bonuses, and what a minute's delay would add."""
    here, minutes, prize, plain, slope = rules.start[van], 0.0, 0.0, 0.0, 0.0
    for task in draft.tours[van, : draft.lengths[van]]:
        minutes += rules.drive_minutes[here, task]
        moment, share = _moment(rules, van, minutes)
        rise = rules.prizes[moment + 1, task] - rules.prizes[moment, task]
        own = rules.prizes[moment, task] + share * rise - draft.overlap[task] / 2
        prize, plain, slope = prize + own, plain + min(own, _PLAIN_PRIZE), slope + rise
        here, minutes = task, minutes + rules.task_minutes[task]
    return minutes + rules.drive_minutes[here, -1], prize, plain, slope / rules.moment_minutes


@kernel
def _value(rules: Rules, draft: Draft) -> tuple[float, float]:
    """Of all tours, and the price of time: what a minute of them wins."""
    value, all_plain, all_minutes = 0.0, 0.0, 0.0
    for van in range(len(rules.start)):
        minutes, prize, plain, _ = _survey(rules, draft, van)
        value += prize - rules.least_prize_per_minute * minutes
        all_plain, all_minutes = all_plain + plain, all_minutes + minutes
        # Streets need not obey the triangle inequality, so a tour can grow as a task goes.
        if draft.lengths[van] and minutes > rules.minutes[van]:
            value = -np.inf
    return value, (max(all_plain, 0.0) + 1) / (all_minutes + 10)


@kernel
def _ruin(rules: Rules, draft: Draft, van: int) -> None:
    for _ in range(1 + _below(2)):
        length = draft.lengths[van]
        longest = length if _uniform() < 0.1 else min(_LONGEST_STRETCH, length)
        stretch = min(1 + _below(longest), length)
        first = _below(length - stretch + 1)
        for _ in range(stretch):
            _remove(rules, draft, van, first)
    _balance(rules, draft, van)


@kernel
def _balance(rules: Rules, draft: Draft, van: int) -> None:
    """Take out the drops that lack a vehicle, and the collections that lack room or a drop."""
    tour, load, place = draft.tours[van], rules.load[van], 0
    while place < draft.lengths[van]:
        if 0 <= load + rules.loading[tour[place]] <= rules.capacity:
            load, place = load + rules.loading[tour[place]], place + 1
        else:
            _remove(rules, draft, van, place)
    for place in range(draft.lengths[van] - 1, -1, -1):
        if load > 0 and rules.work[tour[place]] == _COLLECT:
            _remove(rules, draft, van, place)
            load -= 1


@kernel
def _counts(rules: Rules, draft: Draft, van: int) -> tuple[int, int, int]:
    """A tour's collections, drops and swaps."""
    collected, dropped, length = 0, 0, draft.lengths[van]
    for task in draft.tours[van, :length]:
        collected += rules.work[task] == _COLLECT
        dropped += rules.work[task] == _DROP
    return collected, dropped, length - collected - dropped


@kernel
def _fill(rules: Rules, draft: Draft, van: int, price: float, share: float) -> None:
    """Add what wins most for its time, from a `share` of the tasks that is drawn by lot."""
    offered, counts = np.empty((3, len(rules.work)), np.int64), np.zeros(3, np.int64)
    for task, work in enumerate(rules.work):
        if not draft.taken[task] and _uniform() < share:
            offered[work, counts[work]] = task
            counts[work] += 1
    alone = np.bool_(False)  # for a literal, numba would compile `_best` a second time
    drops, failures, least = 0, 0, rules.least_prize_per_minute
    for each in range(len(rules.start)):
        drops += _counts(rules, draft, each)[_DROP]
    while failures < _FAILURES:
        collected, dropped, swapped = _counts(rules, draft, van)
        batteries = counts[_SWAP] * (swapped < rules.batteries[van])
        swap = _best(rules, draft, van, offered[_SWAP, :batteries], price, alone)
        rate = max(least, swap.prize / (swap.minutes + 1e-6))
        # A vehicle that would ride home needs only a drop. Any other move takes two tasks.
        pair = rules.load[van] + collected == dropped or _uniform() < 0.3
        work = _below(2) if pair else _DROP
        places = counts[work] * (drops < rules.most_drops)
        first = _best(rules, draft, van, offered[work, :places], price, pair)
        if first.task >= 0:
            _insert(rules, draft, van, first)
            places = counts[1 - work] * pair
            second = _best(rules, draft, van, offered[1 - work, :places], price, alone)
            prize, minutes = first.prize + second.prize, first.minutes + second.minutes
            if (second.task >= 0) == pair and prize > rate * (minutes + 1e-6):
                if pair:
                    _insert(rules, draft, van, second)
                drops, failures = drops + 1, 0
                continue
            _remove(rules, draft, van, first.leg)
        if rate > least:
            _insert(rules, draft, van, swap)
        else:
            # What is left of the time may still hold a task that is nearer.
            failures, price = failures + 1, 3 * price


@kernel
def _best(
    rules: Rules, draft: Draft, van: int, tasks: IntArray, price: float, opens_pair: bool | np.bool_
) -> _Option:
    """Of tasks of one kind, the one that fits and wins most beyond the `price` of its time.

    One that `opens_pair` leaves time for the other half, which will put the loads right.
    """
    best, best_score = _Option(-1, 0, 0.0, 0.0), -np.inf
    if not len(tasks):
        return best
    length, tour, handling = draft.lengths[van], draft.tours[van], rules.task_minutes[tasks[0]]
    used, _, _, slope = _survey(rules, draft, van)
    slack = rules.minutes[van] - used - handling * opens_pair - 1e-9
    if slack < handling:
        return best
    first_leg, last_leg = (0, length) if opens_pair else _open_legs(rules, draft, van, tasks[0])
    here, minutes = rules.start[van], 0.0
    taken, overlap, task_minutes = draft.taken, draft.overlap, rules.task_minutes
    for leg in range(last_leg + 1):
        there = tour[leg] if leg < length else len(rules.drive_minutes) - 1
        outbound, inbound = rules.drive_minutes[here], rules.inbound_minutes[there]
        direct = outbound[there]
        moment, share = _moment(rules, van, minutes + direct / 2)
        before, after = rules.prizes[moment], rules.prizes[moment + 1]
        for task in tasks[: len(tasks) * (leg >= first_leg)]:
            detour = outbound[task] + inbound[task] - direct + task_minutes[task]
            if detour <= slack:
                prize = before[task] + share * (after[task] - before[task])
                prize += slope * detour - overlap[task]
                if prize - price * detour > best_score and not taken[task]:
                    best, best_score = _Option(task, leg, prize, detour), prize - price * detour
        if leg < length:
            moment, _ = _moment(rules, van, minutes + direct)
            rise = rules.prizes[moment + 1, there] - rules.prizes[moment, there]
            slope -= rise / rules.moment_minutes
            here, minutes = there, minutes + direct + task_minutes[there]
    return best


@kernel
def _open_legs(rules: Rules, draft: Draft, van: int, task: int) -> tuple[int, int]:
    """The first and last leg into which this task can go so that every load is allowed."""
    length, load = draft.lengths[van], rules.load[van]
    first, last = 0, length
    for leg in range(length + 1):
        if not 0 <= load <= rules.capacity:
            last = min(last, leg - 1)
        if not 0 <= load + rules.loading[task] <= rules.capacity:
            first = leg + 1
        if leg < length:
            load += rules.loading[draft.tours[van, leg]]
    return first, last
