"""5,000 simulated vehicles on 200,000 made-up street segments: by line, then by street."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import osmium
import osmnx as ox

from benchmarks.harness import Row, duration, ratio_row, require_same, run_command
from benchmarks.large_city import LARGE
from benchmarks.scale import visit_dashboard
from benchmarks.street_grids import write_grid
from dbafs_core import Workspace
from dbafs_core.readers.streets.street_files import read_streets
from dbafs_core.streets.walking import StreetMetric
from dbafs_core.workspace.demo import ingest_simulation

CITY = replace(LARGE, days=21, poll_minutes=15)
SIDE, BLOCK_M = 341, 88
LOOPS = {"cluster": "The cluster loop", "fit": "The model loop"}


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        extract, folder = Path(scratch) / "streets.osm.pbf", Path(scratch) / "city"
        write_grid(extract, CITY.lat, CITY.lon, SIDE, BLOCK_M)
        workspace = Workspace.create(folder, CITY.timezone)
        workspace.configure(streets={"margin_m": 10_000})
        workspace.city.set_area(CITY.area)
        ingest_simulation(workspace.city, CITY)
        return [*by_line_and_street(workspace, extract), beside_osmnx(extract)]


def by_line_and_street(workspace: Workspace, extract: Path) -> list[Row]:
    folder, span = workspace.folder, workspace.span()
    workspace.city.history().pickups(span.first, span.last)  # stored, so neither side pays for it
    line_s = {loop: run_command(loop, "-w", folder)[0] for loop in LOOPS}
    survey = workspace.streets.add(extract, walk=True)
    street_s = {loop: run_command(loop, "-w", folder)[0] for loop in LOOPS}
    click_s, peak_mb = visit_dashboard(folder)
    size = f"{len(workspace.vehicles() or ()):,} vehicles, {survey.segments:,} segments"
    return [
        Row("The city", size, "", None),
        *(
            Row(
                f"{work}, by line and by street",
                f"{duration(line_s[loop])} → {duration(street_s[loop])}",
                "at most 3× the time",
                street_s[loop] <= 3 * line_s[loop],
            )
            for loop, work in LOOPS.items()
        ),
        Row("A warm click, in the browser", duration(click_s), "under 1 s", click_s < 1),
        Row("The dashboard at its peak", f"{peak_mb:,.0f} MB", "under 2.5 GB", peak_mb < 2500),
    ]


def beside_osmnx(extract: Path, places: int = 1000, snapshots: int = 24) -> Row:
    """Both start from a built network, and match coordinates to it. All stand at junctions."""
    xml = extract.with_name("streets.osm")
    with osmium.SimpleWriter(xml) as writer:
        osmium.apply(extract, writer)
    graph = ox.graph_from_xml(xml, bidirectional=True, simplify=False)
    metric = StreetMetric(read_streets(extract))
    nodes = np.array([(node["y"], node["x"]) for _, node in graph.nodes(data=True)])
    random = np.random.default_rng(0)
    here, fleets = random.choice(nodes, places).T, random.choice(nodes, (snapshots, 5000))
    metric.nearest_m(metric.gather([here]), metric.locate(*nodes[0]), 1)  # loads compiled code

    start = time.process_time()
    gathered = metric.gather([fleet.T for fleet in fleets])
    ours_m = metric.nearest_m(gathered, metric.locate(*here), 1)[:, :, 0]
    middle = time.process_time()
    lat, lon = np.hstack([here, fleets.reshape(-1, 2).T])
    found = np.asarray(ox.nearest_nodes(graph, lon, lat))
    peers_m = []
    for sources in found[places:].reshape(snapshots, -1):
        walks_m = nx.multi_source_dijkstra_path_length(graph, set(sources), weight="length")
        peers_m.append([walks_m[node] for node in found[:places]])
    peer_s = time.process_time() - middle

    work = f"The nearest of 5,000 vehicles to {places:,} places, in {snapshots} snapshots"
    require_same(work, ours_m.T, peers_m, within=0.1)
    return ratio_row(work, middle - start, "OSMnx", peer_s, 1)
