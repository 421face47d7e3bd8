"""Simulated cities of 500 and 5,000 available vehicles, each built once for all topics of a run."""

import tempfile
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import geopandas
import numpy as np
import shapely

from benchmarks.harness import run_command
from dbafs_core import Workspace
from dbafs_core.simulation import Scenario
from dbafs_core.workspace.demo import write_simulation

# Some of a fleet is always away, so these leave 500 and 5,000 vehicles in a snapshot.
USUAL = Scenario(days=42, vehicles=550, poll_minutes=5, stretch=1.08)
LARGE = replace(USUAL, vehicles=6300, stretch=3.57)


@dataclass(frozen=True)
class Built:
    """`commands` holds the seconds and the peak megabytes of each that built it."""

    scratch: tempfile.TemporaryDirectory[str]
    commands: dict[str, tuple[float, float]]

    @property
    def folder(self) -> Path:
        return Path(self.scratch.name)


@cache
def built(scenario: Scenario) -> Built:
    city = Built(tempfile.TemporaryDirectory(), {})
    workspace = Workspace.create(city.folder, scenario.timezone)
    workspace.city.set_area(scenario.area)
    workspace.districts.add(_square_districts(scenario, city.folder / "districts.geojson"))
    workspace.close()
    write_simulation(positions := city.folder / "positions.parquet", scenario)
    city.commands["ingest"] = run_command("ingest", positions, "-w", city.folder)
    for name in ("cluster", "fit", "update"):
        city.commands[name] = run_command(name, "-w", city.folder)
    return city


def _square_districts(scenario: Scenario, path: Path) -> Path:
    west, south, east, north = scenario.area.bounds
    across, up = np.linspace(west, east, 7), np.linspace(south, north, 7)
    squares = [shapely.box(w, s, e, n) for w, e in pairwise(across) for s, n in pairwise(up)]
    names = [f"District {number}" for number in range(1, len(squares) + 1)]
    geopandas.GeoDataFrame({"name": names}, geometry=squares, crs=4326).to_file(path)
    return path
