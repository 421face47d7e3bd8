"""Cutting a city out of a made-up extract of a whole region."""

import tempfile
from pathlib import Path

from benchmarks.harness import Row, duration, run_command
from benchmarks.street_grids import write_grid
from dbafs_core import Workspace
from dbafs_core.simulation import Scenario

BYTES_PER_NODE = 16
SIDES = 300, 2500


def run() -> list[Row]:
    """The same city from a small extract and from a large one."""
    city, found = Scenario(), []
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace.create(Path(scratch) / "city", city.timezone)
        workspace.city.set_area(city.area)
        for side in SIDES:
            path = Path(scratch) / f"{side}.osm.pbf"
            segments = write_grid(path, city.lat, city.lon, side, 70)
            seconds, peak_mb = run_command("streets", path, "-w", workspace.folder)
            survey = workspace.streets.survey()
            assert survey is not None
            work = f"Cutting {survey.segments:,} segments out of {segments:,}, {side**2:,} nodes"
            found.append((work, seconds, peak_mb))
    limit_mb = found[0][2] + 100 + BYTES_PER_NODE * SIDES[1] ** 2 / 1e6
    targets = ("", None), (f"{BYTES_PER_NODE} bytes a node and 100 MB more", found[1][2] < limit_mb)
    return [
        Row(work, f"{duration(seconds)}; {peak_mb:,.0f} MB", *target)
        for (work, seconds, peak_mb), target in zip(found, targets, strict=True)
    ]
