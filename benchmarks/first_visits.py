"""How long each page takes to show its first result, in a city of 5,000 vehicles after `update`.

As a script it measures a workspace of your own: `python -m benchmarks.first_visits FOLDER`.
"""

import sys
import tempfile
import time
from pathlib import Path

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
        workspace.close()
        return measure(Path(scratch))


def measure(folder: Path) -> list[Row]:
    (update_s, peak_mb), (again_s, _) = (run_command("update", "-w", folder) for _ in range(2))
    took = f"{duration(update_s)}; {peak_mb:,.0f} MB. With nothing due, {duration(again_s)}"
    with chromium() as browser:
        return [Row("`dbafs update`", took, "", None), *_visits(browser, folder)]


def _visits(browser: Browser, folder: Path) -> list[Row]:
    """Each page on a server of its own, so that none gains from another's work."""
    rows = []
    for script, title, _ in (each for pages in GROUPS.values() for each in pages):
        name = "" if script == "app.py" else Path(script).stem
        with (
            serving(dashboard_command(folder)) as (url, _),
            offline_page(browser) as page,
        ):
            start = time.perf_counter()
            page.goto(f"{url}/{name}")
            page.locator(f"{RESULT}, {ENDED}").first.wait_for(timeout=PATIENCE_MS)
            seconds = time.perf_counter() - start
            if page.locator(RESULT).count():
                rows.append(limit_row(title, seconds, LIMIT_S))
            else:
                rows.append(Row(title, f"no result; {duration(seconds)}", "a result", False))
    return rows


if __name__ == "__main__":
    for row in measure(Path(sys.argv[1])):
        print(f"{row.work}: {row.measured}")
