"""The inner loops, compiled. They share this file because numba's cache watches only one.

Shortest paths are SciPy's. These loops match their results against places on the streets.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.compiled import kernel

Indices = NDArray[np.int32]
Graph = tuple[FloatArray, Indices, Indices]
"""The arrays of a CSR matrix: costs, heads, and where each node's arcs start."""

EDGE, ALONG, OFF, X, Y = range(5)
"""A located place: its nearest edge, metres along that and off it, and its own position."""

FAR_M = 200.0
OPEN_GROUND_DETOUR = 1.3
"""Between two places that are both `FAR_M` from any street, a walk is this many times the line."""


@kernel
def nearest_pieces(
    cells_xy: FloatArray, pieces: FloatArray, starts: Indices, width: int, rings: int
) -> IntArray:
    """The nearest piece to each place, or -1 if none is surely so within the rings of cells.

    Lengths are in cells. A piece, at most half a cell long, is listed in its middle's cell.
    """
    found = np.full(len(cells_xy), -1)
    height = (len(starts) - 1) // width
    for place in range(len(cells_xy)):
        x, y = cells_xy[place, 0], cells_xy[place, 1]
        if not (0 <= x < width and 0 <= y < height):
            continue
        column, row = int(x), int(y)
        for ring in range(1, rings + 1):
            least, best = np.inf, -1
            west, east = max(column - ring, 0), min(column + ring + 1, width)
            for line in range(max(row - ring, 0), min(row + ring + 1, height)):
                for piece in range(starts[line * width + west], starts[line * width + east]):
                    to_x, to_y = x - pieces[piece, 0], y - pieces[piece, 1]
                    run_x, run_y = pieces[piece, 2], pieces[piece, 3]
                    share = (to_x * run_x + to_y * run_y) / (run_x**2 + run_y**2 + 1e-30)
                    share = min(max(share, 0.0), 1.0)
                    square = (to_x - share * run_x) ** 2 + (to_y - share * run_y) ** 2
                    if square < least:
                        least, best = square, piece
            if least <= (ring - 0.25) ** 2:
                found[place] = best
                break
    return found


@kernel
def cut_graph(whole: Graph, nodes: IntArray, numbers: Indices, first: int, part: Graph) -> int:
    """Fill `part` with the arcs among the nodes, and return how many there are.

    Node `n` becomes `numbers[n - first]`, which is -1 for those that are left out.
    """
    (costs, heads, starts), (new_costs, new_heads, new_starts), count = whole, part, 0
    for row in range(len(nodes)):
        for arc in range(starts[nodes[row]], starts[nodes[row] + 1]):
            head = heads[arc] - first
            if 0 <= head < len(numbers) and numbers[head] >= 0:
                new_costs[count], new_heads[count] = costs[arc], numbers[head]
                count += 1
        new_starts[row + 1] = count
    return count


@kernel
def _cost_to(node: int, costs: FloatArray, numbers: Indices, first: int) -> float:
    known = 0 <= node - first < len(numbers) and numbers[node - first] >= 0
    return costs[numbers[node - first]] if known else np.inf


@kernel
def reached_edges(
    costs: FloatArray,
    numbers: Indices,
    first: int,
    own_edge: int,
    edge_nodes: IntArray,
    edges_m: FloatArray,
    starts: Indices,
    edges_at_nodes: Indices,
) -> tuple[Indices, FloatArray]:
    """The edges that a search touched, `own_edge` first.

    With each come the walk to its first node, the walk to its second, and its length.
    """
    edges, count = np.empty(starts[first + len(numbers)] - starts[first] + 1, np.int32), 1
    edges[0] = own_edge
    for node in range(first, first + len(numbers)):
        if numbers[node - first] >= 0 and costs[numbers[node - first]] < np.inf:
            for slot in range(starts[node], starts[node + 1]):
                edge = edges_at_nodes[slot]
                tail = edge_nodes[edge, 0]
                once = node == tail or _cost_to(tail, costs, numbers, first) == np.inf
                if once and edge != own_edge:
                    edges[count] = edge
                    count += 1
    metres = np.empty((count, 3))
    for row in range(count):
        metres[row, 0] = _cost_to(edge_nodes[edges[row], 0], costs, numbers, first)
        metres[row, 1] = _cost_to(edge_nodes[edges[row], 1], costs, numbers, first)
        metres[row, 2] = edges_m[edges[row]]
    return edges[:count].copy(), metres


@kernel
def _line_m(place: FloatArray, spots: FloatArray, spot: int) -> float:
    return math.sqrt((place[X] - spots[spot, X]) ** 2 + (place[Y] - spots[spot, Y]) ** 2)


@kernel
def _walk_m(
    place: FloatArray,
    spots: FloatArray,
    spot: int,
    to_first_m: float,
    to_second_m: float,
    edge_m: float,
) -> float:
    along = spots[spot, ALONG]
    by_nodes = min(to_first_m + along, to_second_m + max(edge_m - along, 0.0))
    walk = place[OFF] + by_nodes + spots[spot, OFF]
    if place[EDGE] == spots[spot, EDGE]:  # nobody walks out to the street's middle and back
        return min(walk, max(abs(place[ALONG] - along), _line_m(place, spots, spot)))
    return walk


@kernel
def walks_to_all(
    costs: FloatArray,
    numbers: Indices,
    first: int,
    place: FloatArray,
    spots: FloatArray,
    edge_nodes: IntArray,
    edges_m: FloatArray,
) -> FloatArray:
    """The walk to each of the spots, in any order. Past the search's limit it may be too long."""
    walks = np.empty(len(spots))
    for spot in range(len(spots)):
        if place[OFF] > FAR_M and spots[spot, OFF] > FAR_M:
            walks[spot] = OPEN_GROUND_DETOUR * _line_m(place, spots, spot)
            continue
        edge = int(spots[spot, EDGE])
        to_first_m = _cost_to(edge_nodes[edge, 0], costs, numbers, first)
        to_second_m = _cost_to(edge_nodes[edge, 1], costs, numbers, first)
        walks[spot] = _walk_m(place, spots, spot, to_first_m, to_second_m, edges_m[edge])
    return walks


@kernel
def walks_within(
    place: FloatArray,
    edges: Indices,
    metres: FloatArray,
    spots: FloatArray,
    starts: Indices,
    far_spots: IntArray,
    reach_m: float,
) -> tuple[IntArray, FloatArray]:
    """The spots within reach of a place, and the walk to each."""
    found, walks, count = np.empty(len(spots), np.int64), np.empty(len(spots)), 0
    far = place[OFF] > FAR_M
    for spot in far_spots[: len(far_spots) * far]:
        walk = OPEN_GROUND_DETOUR * _line_m(place, spots, spot)
        if walk <= reach_m:
            found[count], walks[count] = spot, walk
            count += 1
    for row in range(len(edges)):
        for spot in range(starts[edges[row]], starts[edges[row] + 1]):
            walk = _walk_m(place, spots, spot, metres[row, 0], metres[row, 1], metres[row, 2])
            if walk <= reach_m and not (far and spots[spot, OFF] > FAR_M):
                found[count], walks[count] = spot, walk
                count += 1
    return found[:count].copy(), walks[:count].copy()


@kernel
def _rank(least_m: FloatArray, walk: float, snapshots: Indices, first: int, last: int) -> None:
    for sighting in range(first, last):
        snapshot, rank = snapshots[sighting], least_m.shape[1] - 1
        if walk < least_m[snapshot, rank]:
            while rank > 0 and walk < least_m[snapshot, rank - 1]:
                least_m[snapshot, rank] = least_m[snapshot, rank - 1]
                rank -= 1
            least_m[snapshot, rank] = walk


@kernel
def rank_nearest(
    least_m: FloatArray,
    place: FloatArray,
    edges: Indices,
    metres: FloatArray,
    searched_m: float,
    spots: FloatArray,
    starts: Indices,
    far_spots: IntArray,
    sightings: Indices,
    snapshots: Indices,
    sizes: IntArray,
) -> bool:
    """Fill `least_m` (snapshots, count), and say whether a wider search could not change it.

    The edges come nearest first, so the scan ends as soon as every snapshot is settled.
    """
    least_m.fill(np.inf)
    far, settled, count = place[OFF] > FAR_M, 0, least_m.shape[1]
    for spot in far_spots[: len(far_spots) * far]:
        walk = OPEN_GROUND_DETOUR * _line_m(place, spots, spot)
        _rank(least_m, walk, snapshots, sightings[spot], sightings[spot + 1])
    for row in range(len(edges)):
        for spot in range(starts[edges[row]], starts[edges[row] + 1]):
            if not (far and spots[spot, OFF] > FAR_M):
                walk = _walk_m(place, spots, spot, metres[row, 0], metres[row, 1], metres[row, 2])
                _rank(least_m, walk, snapshots, sightings[spot], sightings[spot + 1])
        last = row + 1 == len(edges)
        beyond = place[OFF] + (searched_m if last else min(metres[row + 1, 0], metres[row + 1, 1]))
        while not sizes[settled] or least_m[settled, min(count, sizes[settled]) - 1] <= beyond:
            settled += 1
            if settled == len(sizes):
                return True
    return False


@kernel
def add_up_tree(
    sums: FloatArray,
    before: Indices,
    nodes: IntArray,
    starts: Indices,
    heads: Indices,
    lengths: FloatArray,
) -> None:
    """Carry `sums`, NaN but at the roots of a tree of shortest paths, out to the nodes."""
    trail = np.empty(len(before), np.int64)
    for node in nodes:
        depth = 0
        while np.isnan(sums[node]) and before[node] >= 0:
            trail[depth], node, depth = node, before[node], depth + 1
        for step in range(depth - 1, -1, -1):
            head = trail[step]
            arc = starts[before[head]]
            while heads[arc] != head:
                arc += 1
            sums[head] = sums[before[head]] + lengths[arc]
