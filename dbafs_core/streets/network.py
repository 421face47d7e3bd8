"""The streets that one kind of traveller may use, as a graph of junctions."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.streets.islands import make_whole
from dbafs_core.streets.kernels import ALONG, EDGE, OFF, Graph, Indices, X, Y, cut_graph
from dbafs_core.streets.snapping import SegmentIndex
from dbafs_core.streets.street_map import StreetMap

VALUES_PER_SEARCH = 4_000_000
"""SciPy answers with a value for each source and node, so sources go in batches."""

AT_THE_NODE_M = 0.05
"""A place this near a junction is on all of its streets, whichever way they run."""


class Search(NamedTuple):
    """The cost to node `n` is `costs[numbers[n - first]]`, if it is within the limit."""

    costs: FloatArray
    numbers: Indices
    first: int


class Network:
    """Nodes are junctions and dead ends, and an edge is the run of segments between two.

    Parameters
    ----------
    streets
        The map.
    pace
        Shape (segments, 2): the cost of a metre forward and backward, infinite if forbidden.
    barriers
        For each point, whether it cannot be passed.
    """

    def __init__(self, streets: StreetMap, pace: FloatArray, barriers: BoolArray) -> None:
        self.plane = streets.plane
        usable = np.flatnonzero(np.isfinite(pace).any(axis=1))
        xy, ends = _parted_at(barriers, streets.xy, streets.ends[usable])
        stopping = ~streets.of_segments("through")
        served_m = (streets.lengths_m * stopping)[usable]
        kept, links = make_whole(xy, ends, np.isfinite(pace[usable]), served_m)
        self.length_m = float(streets.lengths_m[usable[kept]].sum())
        self.dropped_m = float(streets.lengths_m[usable[~kept]].sum())
        self.links = len(links)

        usable, ends = usable[kept], np.vstack([ends[kept], links])
        ways = np.append(streets.segments["way"].to_numpy()[usable], -1 - np.arange(len(links)))
        slowest = pace[np.isfinite(pace)].max(initial=0)
        pace = np.vstack([pace[usable], np.full((len(links), 2), slowest)])
        self._ends_xy = xy[ends]
        self._trace_edges(xy, ends, ways)
        self.pace = pace[self._first_segments[:-1]]
        self._lay_arcs()
        self._stopping = np.flatnonzero(stopping[usable])

    def locate(self, lat: ArrayLike, lon: ArrayLike) -> FloatArray:
        """A row for each place, with the columns that `kernels` names."""
        xy = np.column_stack(self.plane.to_xy(np.ravel(lat), np.ravel(lon)))
        xy = np.nan_to_num(xy, nan=2e7, posinf=2e7, neginf=2e7)  # the antipode has no projection
        feet = self._index.nearest(xy)
        segments = self._stopping[feet.segments]
        edges = self._edge_of_segment[segments]
        along_m = self._run_m[segments] - self._run_m[self._first_segments[edges]] + feet.along_m
        return np.column_stack([edges, along_m, feet.off_m, xy])

    def to_ends(self, places: FloatArray) -> tuple[IntArray, FloatArray]:
        """The two nodes of each place's edge, and the metres to each."""
        edges, along_m = places[:, EDGE].astype(int), places[:, ALONG]
        metres = np.column_stack([along_m, np.maximum(self.edges_m[edges] - along_m, 0)])
        return self.edge_nodes[edges], metres

    def search(self, places: FloatArray, limit_m: float) -> Iterator[Search]:
        """From each place's foot. Only for a network whose pace is 1, so that costs are metres."""
        for costs, numbers, first in self._dijkstra(places, limit_m):
            yield from (Search(each, numbers, first) for each in costs)

    def trees(self, places: FloatArray) -> Iterator[tuple[FloatArray, Indices]]:
        """From each place's foot: the cost to every node, and the node before it or else -1."""
        for (costs, before), _, _ in self._dijkstra(places, np.inf, return_predecessors=True):
            before[before >= self.nodes] = -1
            yield from zip(costs, before, strict=True)

    def arrivals(self, origin: FloatArray, to_nodes: FloatArray, places: FloatArray) -> FloatArray:
        """Shape (places, 3): the cost by the first node of its edge, by the second, and direct."""
        nodes, metres = self.to_ends(places)
        pace = self.pace[places[:, EDGE].astype(int)]
        ahead_m = places[:, ALONG] - origin[ALONG]
        direct = _cost(np.abs(ahead_m), np.where(ahead_m >= 0, *pace.T))
        direct[places[:, EDGE] != origin[EDGE]] = np.inf
        return np.column_stack([to_nodes[nodes] + _cost(metres, pace), direct])

    def route_xy(self, places: FloatArray) -> FloatArray:
        """The cheapest way along the streets past each of the places in turn."""
        parts = [self.stretch_xy(int(places[0, EDGE]), places[0, ALONG], places[0, ALONG])]
        for (origin, target), tree in zip(pairwise(places), self.trees(places[:-1]), strict=True):
            parts += [self.stretch_xy(*each) for each in self._steps(origin, target, *tree)]
        xy = np.vstack(parts)
        return xy[np.append(True, np.abs(np.diff(xy, axis=0)).max(axis=1) > 1e-3)]

    def stretch_xy(self, edge: int, from_m: float, to_m: float) -> FloatArray:
        """The line of an edge between two distances along it, in either direction."""
        first, stop = self._first_segments[edge : edge + 2]
        xy = np.vstack([self._ends_xy[first:stop, 0], self._ends_xy[stop - 1, 1]])
        at_m = self._run_m[first : stop + 1] - self._run_m[first]
        low, high = sorted((from_m, to_m))
        cuts_m = np.concatenate([[low], at_m[(at_m > low) & (at_m < high)], [high]])
        line = np.column_stack([np.interp(cuts_m, at_m, axis) for axis in xy.T])
        return line if from_m <= to_m else line[::-1]

    def stretches(
        self, edges: IntArray, lows_m: FloatArray, highs_m: FloatArray
    ) -> shapely.MultiLineString:
        """The part of each edge between two distances along it, where there is any."""
        firsts, counts = self._first_segments[edges], np.diff(self._first_segments)[edges]
        owners = np.repeat(np.arange(len(edges)), counts)
        segments = np.arange(len(owners)) + (firsts - np.cumsum(counts) + counts)[owners]
        cuts_m = (self._run_m[firsts] + [lows_m, highs_m]).T[owners] - self._run_m[segments, None]
        lengths_m = self._run_m[segments + 1] - self._run_m[segments]
        shares = np.clip(cuts_m / (lengths_m[:, None] + 1e-30), 0, 1)[:, :, None]
        ends_xy = self._ends_xy[segments]
        parts = ends_xy[:, :1] * (1 - shares) + ends_xy[:, 1:] * shares
        lines = shapely.linestrings(parts[shares[:, 1, 0] > shares[:, 0, 0]].round(3))
        merged = shapely.line_merge(shapely.multilinestrings(lines)) if len(lines) else None
        return shapely.multilinestrings(shapely.get_parts(merged)) or shapely.MultiLineString()

    def _steps(
        self, origin: FloatArray, target: FloatArray, to_nodes: FloatArray, before: Indices
    ) -> list[tuple[int, float, float]]:
        own, last = int(origin[EDGE]), int(target[EDGE])
        way_in = int(self.arrivals(origin, to_nodes, target[None])[0].argmin())
        if way_in == 2:
            return [(own, origin[ALONG], target[ALONG])]
        node, stretches = self.edge_nodes[last, way_in], []
        stretches.append((last, way_in * self.edges_m[last], target[ALONG]))
        while (tail := before[node]) >= 0:
            arcs = slice(*self.arc_starts[tail : tail + 2])
            backward, edge = divmod(
                self._arcs[arcs][self.arc_heads[arcs] == node][0], len(self.edges_m)
            )
            length_m = self.edges_m[edge]
            stretches.append((edge, length_m * backward, length_m * (1 - backward)))
            node = tail
        way_out = self.way_out(origin, node)
        return [(own, origin[ALONG], way_out * self.edges_m[own]), *reversed(stretches)]

    def way_out(self, origin: FloatArray, node: int) -> int:
        """Which end of its edge, 0 or 1, a path from the origin takes to be first at `node`."""
        (nodes,), (costs,) = self._departures(origin[None])
        return int(np.where(nodes == node, costs, np.inf).argmin())

    def _departures(self, places: FloatArray) -> tuple[IntArray, FloatArray]:
        nodes, metres = self.to_ends(places)
        return nodes, _cost(metres, self.pace[places[:, EDGE].astype(int), ::-1])

    def _dijkstra(
        self, places: FloatArray, limit_m: float, **options: Any
    ) -> Iterator[tuple[Any, Indices, int]]:
        """Each place becomes a node of its own, with an arc to either end of its edge.

        SciPy's work grows with the whole graph, so it gets only the part within the limit.
        """
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        per_batch = max(1, min(VALUES_PER_SEARCH // self.nodes, 500))
        for start in range(0, len(places), per_batch):
            batch = places[start : start + per_batch]
            arcs, numbers, first = self._graph_around(batch, limit_m)
            size = len(arcs[2]) - 1
            graph, sources = csr_array(arcs, shape=(size, size)), np.arange(size - len(batch), size)
            yield dijkstra(graph, indices=sources, limit=limit_m, **options), numbers, first

    def _graph_around(self, places: FloatArray, limit_m: float) -> tuple[Graph, Indices, int]:
        """With the places as its last nodes, and the `numbers` and `first` of a `Search`."""
        xy, reach_m = places[:, [X, Y]], places[:, OFF, None] + limit_m + 1
        (west, south), (east, north) = (xy - reach_m).min(axis=0), (xy + reach_m).max(axis=0)
        ends, to_ends = self._departures(places)
        first, stop = self._nodes_y.searchsorted([south, north]).tolist()
        first, stop = min(first, int(ends.min())), max(stop, int(ends.max()) + 1)
        inside = (self._nodes_x[first:stop] >= west) & (self._nodes_x[first:stop] <= east)
        inside[ends - first] = True
        nodes, numbers = np.flatnonzero(inside), np.full(len(inside), -1, np.int32)
        numbers[nodes] = np.arange(len(nodes))

        room = self.arc_starts[stop] - self.arc_starts[first] + ends.size
        costs, heads = np.empty(room), np.empty(room, np.int32)
        starts = np.zeros(len(nodes) + len(places) + 1, np.int32)
        count = cut_graph(self._graph, nodes + first, numbers, first, (costs, heads, starts))
        last = count + ends.size
        costs[count:last], heads[count:last] = to_ends.ravel(), numbers[ends.ravel() - first]
        starts[len(nodes) :] = np.arange(count, last + 1, 2)
        return (costs[:last], heads[:last], starts), numbers, first

    def _trace_edges(self, xy: FloatArray, ends: IntArray, ways: IntArray) -> None:
        plain_bend = np.bincount(ends.ravel())[ends[1:, 0]] == 2
        runs_on = (ways[1:] == ways[:-1]) & (ends[1:, 0] == ends[:-1, 1]) & plain_bend
        self._first_segments = bounds = np.flatnonzero(np.concatenate([[1], ~runs_on, [1]]))
        self._edge_of_segment = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        self._run_m = np.append(0, np.cumsum(np.hypot(*np.diff(self._ends_xy, axis=1)[:, 0].T)))
        self.edges_m = np.diff(self._run_m[bounds])
        tips = np.column_stack([ends[bounds[:-1], 0], ends[bounds[1:] - 1, 1]])
        points, nodes = np.unique(tips, return_inverse=True)
        northward = xy[points, 1].argsort(kind="stable")  # so a band of the map is a slice
        self._nodes_x, self._nodes_y = np.ascontiguousarray(xy[points[northward]].T)
        self.nodes, self.edge_nodes = len(points), northward.argsort()[nodes].reshape(-1, 2)

    def _lay_arcs(self) -> None:
        """An arc for each direction that is open; of parallel ones, the cheapest."""
        tails, heads = self.edge_nodes.T.ravel(), self.edge_nodes[:, ::-1].T.ravel()
        costs = _cost(np.tile(self.edges_m, 2), self.pace.T.ravel(), 0)
        order = np.lexsort((costs, heads, tails))
        order = order[np.isfinite(costs[order])]
        self._arcs = order[np.append(True, np.diff(tails[order] * self.nodes + heads[order]) > 0)]
        starts = np.searchsorted(tails[self._arcs], np.arange(self.nodes + 1))
        self.arc_starts, self.arc_heads = (
            starts.astype(np.int32),
            heads[self._arcs].astype(np.int32),
        )
        self.arcs_m = np.tile(self.edges_m, 2)[self._arcs]
        self._graph = costs[self._arcs], self.arc_heads, self.arc_starts

    @cached_property
    def _index(self) -> SegmentIndex:
        return SegmentIndex(self._ends_xy[self._stopping])


def _cost(metres: FloatArray, pace: FloatArray, free_m: float = AT_THE_NODE_M) -> FloatArray:
    forbidden = np.isinf(pace)
    return np.where(forbidden & (metres >= free_m), np.inf, metres * np.where(forbidden, 0, pace))


def _parted_at(barriers: BoolArray, xy: FloatArray, ends: IntArray) -> tuple[FloatArray, IntArray]:
    """Each segment that ends at a barrier gets a point of its own there."""
    blocked, parted = barriers[ends], ends.copy()
    parted[blocked] = len(xy) + np.arange(blocked.sum())
    return np.vstack([xy, xy[ends[blocked]]]), parted
