"""Jumps between rival maps, which the coldest replica makes in one step.

Rivals differ in dozens of areas and several changepoints at once. A jump draws a page of the
album that is like the present state, and any second page, and changes the state as the second
differs from the first. What the state has of its own goes along, so it is as likely as before.
"""

import math

import numpy as np

from dbafs_core.arrays import BoolArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.compiled import compiled, draw_index, frugal, kernel
from dbafs_core.patterns.regimes.sampler.tempering.album import Album, Scope, renumber, weigh_pages
from dbafs_core.patterns.regimes.sampler.tempering.likeness import Likeness
from dbafs_core.patterns.regimes.sampler.tempering.offsets import integrate_offsets
from dbafs_core.patterns.regimes.sampler.tempering.replicas import (
    COLDEST,
    Layer,
    layer_of,
    put_changepoints,
)

# The shares of jumps that take the regime's changepoints along, and also a regime beyond one.
WITH_CHANGEPOINTS, WITH_PARTNER = 0.8, 0.25


@kernel
def jump(
    layers: Layer,
    changepoints: IntArray,
    album: Album,
    likeness: Likeness,
    graph: Graph,
    prior: Prior,
    rng: np.random.Generator,
) -> None:
    """Metropolis-Hastings steps for the coldest replica, whose offsets are then drawn afresh."""
    shares, trial = np.zeros(len(likeness.links)), np.zeros(len(likeness.links))
    for regime, link in enumerate(likeness.links):
        layer = layer_of(layers, COLDEST, regime)
        shares[regime] = integrate_offsets(layer, link, likeness, graph, prior, rng)
    labels = layers.labels[COLDEST]
    for leader, attempts in enumerate(album.attempts):
        for _ in range(attempts):
            scope = _draw_scope(leader, album, likeness, rng)
            old, old_times = labels.copy(), changepoints.copy()
            new, new_times, log_ratio = _propose(album, scope, old, old_times, graph, rng)
            if log_ratio == -math.inf:
                continue
            for regime in scope.regimes:
                _overwrite(labels[regime], new[regime])
            log_ratio += put_changepoints(layers, COLDEST, likeness, changepoints, new_times)
            for regime, link in enumerate(likeness.links):
                trial[regime] = shares[regime]
                moved = regime == leader or regime == scope.regimes[-1]
                if moved or _differ_beside(regime, old_times, new_times, likeness):
                    layer = layer_of(layers, COLDEST, regime)
                    trial[regime] = integrate_offsets(layer, link, likeness, graph, prior, rng)
                log_ratio += trial[regime] - shares[regime]
            if math.log(rng.random()) < log_ratio:
                shares, trial = trial, shares
            else:
                for regime in scope.regimes:
                    _overwrite(labels[regime], old[regime])
                put_changepoints(layers, COLDEST, likeness, changepoints, old_times)
    for regime, link in enumerate(likeness.links):  # refusals have left other states' offsets
        layer = layer_of(layers, COLDEST, regime)
        integrate_offsets(layer, link, likeness, graph, prior, rng)


@compiled
def _draw_scope(leader: int, album: Album, likeness: Likeness, rng: np.random.Generator) -> Scope:
    """Without regard to the state, so that it drops out of the ratio."""
    spells, kind = likeness.spell_regimes, rng.random()
    regimes, partner = np.full(2, leader), leader
    changes, count = np.zeros(len(spells), np.int64), 0
    if kind < WITH_PARTNER:
        change = int(rng.random() * (len(spells) - 1))
        for step in range(len(spells) - 1):  # the next of the leader's changepoints
            later = (change + step) % (len(spells) - 1)
            if _is_beside(leader, later, likeness):
                partner = regimes[1] = spells[later] + spells[later + 1] - leader
                break
    if kind < WITH_CHANGEPOINTS:
        for change in range(len(spells) - 1):
            changes[count] = change
            count += _is_beside(leader, change, likeness) or _is_beside(partner, change, likeness)
    region = int(rng.random() * len(album.regions))
    return Scope(regimes[: 1 + (partner != leader)], changes[:count], region)


@compiled
def _propose(
    album: Album,
    scope: Scope,
    labels: IntArray,
    changepoints: IntArray,
    graph: Graph,
    rng: np.random.Generator,
) -> tuple[IntArray, IntArray, float]:
    """Maps, changepoints, and the log ratio of proposing the way back to proposing them.

    The way back is the same jump with the pages exchanged. If that leads elsewhere, or if no map
    changes, the ratio is minus infinity.
    """
    outward = weigh_pages(album, scope, labels, changepoints, graph)
    like, other = draw_index(outward.copy(), rng), int(rng.random() * len(outward))
    new, times, inside = labels.copy(), changepoints.copy(), album.regions[scope.region]
    changed = False
    for regime in scope.regimes:
        first, second = album.labels[regime, like], album.labels[regime, other]
        own = renumber(labels[regime])
        carried = _carry(own, first, second, inside)
        if not _same(_carry(carried, second, first, inside), own):
            return new, times, -math.inf
        changed |= not _same(carried, own)
        _overwrite(new[regime], carried)
    if not changed:
        return new, times, -math.inf
    for change in scope.changes:
        pages = album.changepoints[change]
        times[change] = _exchange(times[change], pages[like], pages[other])
    return new, times, weigh_pages(album, scope, new, times, graph)[other] - outward[like]


@compiled
def _carry(labels: IntArray, first: IntArray, second: IntArray, inside: BoolArray) -> IntArray:
    """In the region, areas that lie as on one of two pages come to lie as on the other."""
    areas = len(labels)
    own, theirs = _name_after(labels, first, areas), _name_after(second, first, 2 * areas)
    for area in range(areas):
        if inside[area]:
            own[area] = _exchange(own[area], first[area], theirs[area])
    return renumber(own)


@compiled
def _name_after(labels: IntArray, page: IntArray, spare: int) -> IntArray:
    """A cluster takes the number of the page's, if each overlaps the other most. Else a spare."""
    rows = columns = 0
    for area in range(len(labels)):
        rows, columns = max(rows, labels[area] + 1), max(columns, page[area] + 1)
    overlaps = np.zeros(rows * columns, np.int64)
    column_of, row_of = np.zeros(rows, np.int64), np.zeros(columns, np.int64)
    for area in range(len(labels)):
        overlaps[labels[area] * columns + page[area]] += 1
    for row in range(rows):
        for column in range(columns):
            overlap = overlaps[row * columns + column]
            if overlap > overlaps[row * columns + column_of[row]]:
                column_of[row] = column
            if overlap > overlaps[row_of[column] * columns + column]:
                row_of[column] = row
    named = np.zeros(len(labels), np.int64)
    for area, row in enumerate(labels):
        named[area] = column_of[row] if row_of[column_of[row]] == row else spare + row
    return named


@frugal
def _exchange(value: int, one: int, other: int) -> int:
    return one + other - value if value in (one, other) else value


@frugal
def _is_beside(regime: int, change: int, likeness: Likeness) -> bool:
    return regime in (likeness.spell_regimes[change], likeness.spell_regimes[change + 1])


@frugal
def _differ_beside(regime: int, old: IntArray, new: IntArray, likeness: Likeness) -> bool:
    differ = False
    for change in range(len(old)):
        differ |= old[change] != new[change] and _is_beside(regime, change, likeness)
    return differ


@frugal
def _same(one: IntArray, other: IntArray) -> bool:
    differences = 0
    for area in range(len(one)):
        differences += one[area] != other[area]
    return differences == 0


@frugal
def _overwrite(labels: IntArray, new: IntArray) -> None:
    """A plain loop compiles seconds sooner than a slice's assignment."""
    for area in range(len(labels)):
        labels[area] = new[area]
