"""The ladder's own sweep: moves in every replica, then swaps between neighbouring rungs."""

import math
from typing import NamedTuple

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.regimes.graph import Graph
from dbafs_core.patterns.regimes.model import Prior
from dbafs_core.patterns.regimes.sampler.compiled import compiled, frugal, kernel
from dbafs_core.patterns.regimes.sampler.tempering.likeness import Likeness
from dbafs_core.patterns.regimes.sampler.tempering.menu import Menu
from dbafs_core.patterns.regimes.sampler.tempering.moves import (
    Scratch,
    Target,
    draw_offsets,
    make_scratch,
    move_patch,
)
from dbafs_core.patterns.regimes.sampler.tempering.offsets import integrate_offsets
from dbafs_core.patterns.regimes.sampler.tempering.replicas import (
    Layer,
    layer_of,
    log_density,
    put_changepoints,
    refresh,
    shift_changepoint,
    swap_layers,
    toll,
)


class Rungs(NamedTuple):
    """Replica r is on rung r. The first is the coldest, whose density is the likeness itself."""

    coldness: FloatArray
    efforts: IntArray  # how many helpings of the menu's attempts each rung gets in a round
    refusals: FloatArray  # (rungs - 1,) how many regimes have been refused a swap upwards


@kernel
def explore(
    layers: Layer,
    changepoints: IntArray,
    rungs: Rungs,
    menu: Menu,
    rounds: int,
    likeness: Likeness,
    graph: Graph,
    prior: Prior,
    rng: np.random.Generator,
) -> None:
    """Even and odd pairs of rungs swap by turns, so a replica keeps its direction on the ladder.

    That is the scheme of Syed, Bouchard-Cote, Deligiannidis and Doucet, "Non-reversible parallel
    tempering: a scalable highly parallel MCMC scheme".
    """
    scratch = make_scratch(layers.tallies.shape[2], layers.tallies.shape[3])
    shares = np.zeros((len(changepoints), len(likeness.links)))
    for turn in range(rounds):
        for replica, coldness in enumerate(rungs.coldness):
            effort = rungs.efforts[replica]
            for regime, link in enumerate(likeness.links):
                layer = layer_of(layers, replica, regime)
                target = Target(coldness, link, prior, likeness.log_gammas)
                refresh(layer, likeness.weights)
                _move_patches(layer, regime, effort, menu, graph, target, scratch, rng)
                draw_offsets(layer, graph, target, scratch, rng)
                shares[replica, regime] = log_density(layer, link, likeness, graph, prior)
            own = changepoints[replica], shares[replica], coldness, effort
            _move_changepoints(layers, replica, *own, menu, likeness, graph, prior, rng)
        for rung in range(turn % 2, len(changepoints) - 1, 2):
            _swap(layers, changepoints, shares, rungs, rung, likeness, rng)


@frugal
def _move_patches(
    layer: Layer,
    regime: int,
    effort: int,
    menu: Menu,
    graph: Graph,
    target: Target,
    scratch: Scratch,
    rng: np.random.Generator,
) -> None:
    for _ in range(effort * menu.patch_attempts[regime]):
        patch = menu.patches[regime, int(rng.random() * menu.patches.shape[1])]
        areas = menu.members[menu.starts[patch] : menu.starts[patch + 1]]
        if move_patch(layer, areas, graph, target, scratch, rng):
            menu.patch_moves[patch] += 1


@compiled
def _move_changepoints(
    layers: Layer,
    replica: int,
    changepoints: IntArray,
    shares: FloatArray,
    coldness: float,
    effort: int,
    menu: Menu,
    likeness: Likeness,
    graph: Graph,
    prior: Prior,
    rng: np.random.Generator,
) -> None:
    """Metropolis steps in which the curves and levels follow. A refusal leaves layers stale."""
    proposed = np.zeros(2)
    for _ in range(effort * menu.hop_attempts):
        hop = menu.hop_entries[int(rng.random() * len(menu.hop_entries))]
        change, one, other = menu.hops[hop, 0], menu.hops[hop, 1], menu.hops[hop, 2]
        old = changepoints[change]
        if old != one and old != other:
            continue
        new = one + other - old
        shift_changepoint(layers, replica, likeness, change, old, new)
        gain = toll(likeness, change, new) - toll(likeness, change, old)
        for side in range(2):
            regime = likeness.spell_regimes[change + side]
            layer = layer_of(layers, replica, regime)
            refresh(layer, likeness.weights)
            proposed[side] = log_density(layer, likeness.links[regime], likeness, graph, prior)
            gain += proposed[side] - shares[regime]
        if math.log(rng.random()) < coldness * gain:
            changepoints[change] = new
            menu.hop_moves[hop] += 1
            for side in range(2):
                shares[likeness.spell_regimes[change + side]] = proposed[side]
        else:
            shift_changepoint(layers, replica, likeness, change, new, old)


@compiled
def _swap(
    layers: Layer,
    changepoints: IntArray,
    shares: FloatArray,
    rungs: Rungs,
    rung: int,
    likeness: Likeness,
    rng: np.random.Generator,
) -> None:
    """Offer swaps between this rung and the next, of as few regimes at a time as can be.

    Two regimes must go together only if the replicas differ on a changepoint between them.
    """
    colder, hotter, regimes = changepoints[rung], changepoints[rung + 1], shares.shape[1]
    groups, gains = np.zeros(regimes, np.int64), np.zeros(regimes)
    for regime in range(regimes):
        groups[regime], gains[regime] = regime, shares[rung + 1, regime] - shares[rung, regime]
    for change in range(len(colder)):
        if colder[change] == hotter[change]:
            continue
        kept = groups[likeness.spell_regimes[change]]
        joining = groups[likeness.spell_regimes[change + 1]]
        gains[kept] += toll(likeness, change, hotter[change]) - toll(
            likeness, change, colder[change]
        )
        gains[kept] += gains[joining] if joining != kept else 0.0
        for regime in range(regimes):
            groups[regime] = kept if groups[regime] == joining else groups[regime]
    gap, accepted = rungs.coldness[rung] - rungs.coldness[rung + 1], np.zeros(regimes, np.int64)
    for group in range(regimes):
        accepted[group] = math.log(rng.random()) < gap * gains[group]
    for regime in range(regimes):
        if accepted[groups[regime]]:
            swap_layers(layer_of(layers, rung, regime), layer_of(layers, rung + 1, regime))
        else:
            rungs.refusals[rung] += 1.0
    for change in range(len(colder)):
        if accepted[groups[likeness.spell_regimes[change]]]:
            colder[change], hotter[change] = hotter[change], colder[change]


@kernel
def put_replica(
    layers: Layer,
    replica: int,
    changepoints: IntArray,
    wanted: IntArray,
    likeness: Likeness,
    graph: Graph,
    prior: Prior,
    rng: np.random.Generator,
) -> float:
    """Move a replica's changepoints and draw its offsets. Returns its log density without them."""
    put_changepoints(layers, replica, likeness, changepoints, wanted)
    total = 0.0
    for change, time in enumerate(changepoints):
        total += toll(likeness, change, time)
    for regime, link in enumerate(likeness.links):
        layer = layer_of(layers, replica, regime)
        total += integrate_offsets(layer, link, likeness, graph, prior, rng)
    return total
