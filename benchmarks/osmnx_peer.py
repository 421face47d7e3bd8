"""Walks and drives on an extract by OSMnx, and why any of them differs from ours.

OSMnx filters ways on the Overpass server, so the same filters are applied here before it reads.
"""

import re
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import osmium
import osmnx as ox
from osmnx._overpass import _get_network_filter

from dbafs_core.readers.streets.street_files import read_streets
from dbafs_core.readers.streets.tags import USUAL_LIMITS_KMH, read_barrier, read_way
from dbafs_core.streets.city_streets import CityStreets

Tags = Mapping[str, str]
Route = tuple[Any, list[int]]
"""A graph, and nodes of it."""

_ONE_WAY = "oneway:motor_vehicle"
_TEST = re.compile(r'\["([^"]+)"!~"([^"]+)"\]')


@dataclass(frozen=True)
class Agreement:
    """Of `pairs`, how many agree within 1% or 10 m, and the cause of each that does not.

    OSMnx is given first the ways that we use, and then those that its own filter passes.
    """

    pairs: int
    same_ways: Counter[str]
    own_filter: Counter[str]


class Extract:
    """`mode` is "walk" or "drive_service", as OSMnx calls its networks."""

    def __init__(self, path: Path, mode: str) -> None:
        self.mode, self.streets = mode, CityStreets(read_streets(path))
        self._tests = _TEST.findall(_get_network_filter(mode))
        self._places: dict[int, tuple[float, float]] = {}
        self._ways: dict[int, tuple[dict[str, str], list[int]]] = {}
        self._barriers: set[int] = set()
        self._way_of_segment = [0]
        self._weight = "length" if mode == "walk" else "travel_time"
        objects: Any = osmium.FileProcessor(path, osmium.osm.NODE | osmium.osm.WAY)
        for each in objects.with_locations().with_filter(
            osmium.filter.KeyFilter("highway", "barrier")
        ):
            if each.is_node():
                if "barrier" in each.tags and read_barrier(dict(each.tags))[mode != "walk"]:
                    self._barriers.add(each.id)
            elif "highway" in each.tags:
                self._ways[each.id] = dict(each.tags), [node.ref for node in each.nodes]
                self._places |= {n.ref: (n.lat, n.lon) for n in each.nodes if n.location.valid()}

    def compare(self, pairs: int = 200, seed: int = 0) -> Agreement:
        """Between random nodes that both networks hold, and at which a trip may start."""
        same = self.graph(self.we_use, self._barriers)
        own = self.graph(lambda tags: not self._osmnx_objects(tags), set())
        ends = np.random.default_rng(seed).choice(self._starts(same, own), (pairs, 2)).tolist()
        ours_m = self._ours_m(ends)
        same_ways, own_filter = Counter[str](), Counter[str]()
        for (origin, target), metres in zip(ends, ours_m, strict=True):
            (same_m, same_path), (own_m, own_path) = (
                self._route(graph, origin, target) for graph in (same, own)
            )
            for tally, peer_m, route in (
                (same_ways, same_m, (same, same_path)),
                (own_filter, own_m, (own, own_path)),
            ):
                agree = abs(metres - peer_m) <= max(10, 0.01 * peer_m)
                tally[
                    "agree" if agree else self._cause(route, (same, same_path), own is route[0])
                ] += 1
        return Agreement(pairs, same_ways, own_filter)

    def we_use(self, tags: Tags) -> bool:
        way = read_way(tags)
        return way is not None and (
            way.walk if self.mode == "walk" else way.forward or way.backward
        )

    def graph(self, wanted: Callable[[Tags], bool], barriers: set[int]) -> Any:
        """OSMnx reads the ways, finds their directions and speeds, and measures them."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "filtered.osm"
            self._write(path, wanted, barriers)
            graph = ox.graph_from_xml(
                path, bidirectional=self.mode == "walk", simplify=False, retain_all=True
            )
        if self.mode != "walk":
            links = {f"{road}_link": kmh for road, kmh in USUAL_LIMITS_KMH.items()}
            usual: dict[str, float] = {**USUAL_LIMITS_KMH, **links, "pedestrian": 10, "track": 10}
            ox.add_edge_travel_times(ox.add_edge_speeds(graph, hwy_speeds=usual, fallback=10))
        return ox.convert.to_digraph(graph, weight=self._weight)

    def _write(self, path: Path, wanted: Callable[[Tags], bool], barriers: set[int]) -> None:
        """A way for each segment, which lets a missing node or a barrier break a street."""
        nodes: dict[int, tuple[float, float]] = {}
        ways = []
        for way, (tags, refs) in self._ways.items():
            for ends in pairwise(refs) if wanted(tags) else ():
                if all(end in self._places for end in ends):
                    number = len(self._way_of_segment)
                    self._way_of_segment.append(way)
                    ids = [
                        10**13 + 2 * number + n if e in barriers else e for n, e in enumerate(ends)
                    ]
                    nodes |= {new: self._places[old] for new, old in zip(ids, ends, strict=True)}
                    ways.append(osmium.osm.mutable.Way(id=number, nodes=ids, tags=tags))
        with osmium.SimpleWriter(path) as writer:
            for node, (lat, lon) in nodes.items():
                writer.add_node(osmium.osm.mutable.Node(id=node, location=(lon, lat)))
            for each in ways:
                writer.add_way(each)

    def _starts(self, *graphs: Any) -> list[int]:
        common = set.intersection(
            *(max(nx.strongly_connected_components(graph), key=len) for graph in graphs)
        )
        rules = ((read_way(tags), refs) for tags, refs in self._ways.values() if self.we_use(tags))
        return sorted(
            common & {ref for way, refs in rules if way and not way.through for ref in refs}
        )

    def _ours_m(self, ends: list[list[int]]) -> list[float]:
        places = np.array([[self._places[node] for node in pair] for pair in ends])
        if self.mode == "walk":
            metric = self.streets.metric
            origins, targets = (metric.locate(*places[:, end].T) for end in (0, 1))
            return np.diag(metric.between_m(origins, targets)).tolist()
        roads = self.streets.roads(1.0)
        assert roads is not None
        return np.diag(roads.legs(*places.reshape(-1, 2).T).metres, 1)[::2].tolist()

    def _route(self, graph: Any, origin: int, target: int) -> tuple[float, list[int]]:
        # What ox.shortest_path does, without its check of every edge at every call.
        path = nx.shortest_path(graph, origin, target, weight=self._weight)
        return nx.path_weight(graph, path, "length"), path

    def _cause(self, theirs: Route, by_our_rules: Route, own_filter: bool) -> str:
        """The first thing on either route that the other side's rules shut out."""
        for tags in self._tags_along(*theirs):
            if not self.we_use(tags):
                keys = "foot", "goods", "motorcar", "motor_vehicle", "vehicle", "access", "service"
                own = keys[:1] + keys[-2:] if self.mode == "walk" else keys[1:]
                key = next((key for key in own if key in tags), "highway")
                return f"only OSMnx takes {key}={tags[key]}"
        if self._barriers.intersection(theirs[1]):
            return "only OSMnx passes a barrier"
        if self.mode != "walk" and any(_ONE_WAY in tags for tags in self._tags_along(*theirs)):
            return f"OSMnx ignores {_ONE_WAY}"
        ours = self._tags_along(*by_our_rules) if own_filter else []
        objections = filter(None, map(self._osmnx_objects, ours))
        return next((f"only we take {each}" for each in objections), "unexplained")

    def _tags_along(self, graph: Any, path: list[int]) -> list[Tags]:
        edges = (graph.edges[step] for step in pairwise(path))
        return [self._ways[self._way_of_segment[edge["osmid"]]][0] for edge in edges]

    def _osmnx_objects(self, tags: Tags) -> str:
        """The tag for which OSMnx leaves a way out, or nothing."""
        found = (key for key, pattern in self._tests if re.search(pattern, tags.get(key, "")))
        return next((f"{key}={tags[key]}" for key in found), "")
