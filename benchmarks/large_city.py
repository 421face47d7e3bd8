"""Simulated cities of 500 and 5,000 available vehicles, each built once for all topics of a run."""

import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from benchmarks.harness import run_command
from dbafs_core import Workspace
from dbafs_core.simulation import Scenario
from dbafs_core.simulation.districts import compass_districts
from dbafs_core.workspace.demo import write_simulation
from dbafs_core.workspace.stored.districts import save_districts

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
    save_districts(workspace.city.store, compass_districts(scenario.area))
    workspace.close()
    write_simulation(positions := city.folder / "positions.parquet", scenario)
    city.commands["ingest"] = run_command("ingest", positions, "-w", city.folder)
    for name in ("cluster", "fit", "update"):
        city.commands[name] = run_command(name, "-w", city.folder)
    return city
