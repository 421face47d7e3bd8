"""How long each page takes to show its first result, in a city of 5,000 vehicles after `update`.

As a script it measures a workspace of your own: `python -m benchmarks.first_visits FOLDER`.
"""

import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from statistics import median

import geopandas
import numpy as np
import shapely
from playwright.sync_api import Browser

from benchmarks.browser import chromium, dashboard_command, offline_page, serving
from benchmarks.harness import Row, duration, limit_row, run_command
from benchmarks.scale import LARGE
from dbafs_core import Workspace
from dbafs_core.simulation import simulate
from dbafs_ui.navigation import GROUPS

LIMIT_S = 5
PATIENCE_MS = 600_000
# A result is an answer, a map, a chart or a table. A page that ends without one has none to show.
RESULT = (
    ".dbafs-answer, [data-testid=stDeckGlJsonChart], [data-testid=stPlotlyChart], "
    "[data-testid=stDataFrame], [data-testid=stMetric]"
)
ENDED = (
    "[data-test-script-state=notRunning]:has(.dbafs-context, [data-testid=stAlert])"
    ":not(:has([data-testid=stSkeleton]))"
)


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace.create(scratch, LARGE.timezone)
        workspace.city.set_area(LARGE.area)
        workspace.city.store.snapshots.add(simulate(LARGE))
        workspace.districts.add(_square_districts(Path(scratch) / "districts.geojson"))
        workspace.close()
        return measure(Path(scratch))


def _square_districts(path: Path) -> Path:
    west, south, east, north = LARGE.area.bounds
    across, up = np.linspace(west, east, 7), np.linspace(south, north, 7)
    squares = [shapely.box(w, s, e, n) for w, e in pairwise(across) for s, n in pairwise(up)]
    names = [f"District {number}" for number in range(1, len(squares) + 1)]
    geopandas.GeoDataFrame({"name": names}, geometry=squares, crs=4326).to_file(path)
    return path


def measure(folder: Path) -> list[Row]:
    (update_s, peak_mb), (again_s, _) = (run_command("update", "-w", folder) for _ in range(2))
    took = f"{duration(update_s)}; {peak_mb:,.0f} MB. With nothing due, {duration(again_s)}"
    with chromium() as browser:
        return [Row("`dbafs update`", took, "", None), *_visits(browser, folder)]


def _visits(browser: Browser, folder: Path) -> list[Row]:
    """Each page on a server of its own, visited as soon as it answers."""
    rows, starts_s = [], []
    for script, title, _ in (each for pages in GROUPS.values() for each in pages):
        name = "" if script == "app.py" else Path(script).stem
        launched = time.perf_counter()
        with (
            serving(dashboard_command(folder)) as (url, _),
            offline_page(browser) as page,
        ):
            start = time.perf_counter()
            starts_s.append(start - launched)
            page.goto(f"{url}/{name}")
            shown = page.locator(f"{RESULT}, {ENDED}").filter(visible=True)
            shown.first.wait_for(timeout=PATIENCE_MS)
            seconds = time.perf_counter() - start
            if page.locator(RESULT).count():
                rows.append(limit_row(title, seconds, LIMIT_S))
            else:
                rows.append(Row(title, f"no result; {duration(seconds)}", "a result", False))
    started = Row("The server's start, before any visit", duration(median(starts_s)), "", None)
    return [started, *rows]


if __name__ == "__main__":
    for row in measure(Path(sys.argv[1])):
        print(f"{row.work}: {row.measured}")
