"""How long each page takes to show its first result, in a city of 5,000 vehicles after `update`.

As a script it measures a workspace of your own: `python -m benchmarks.first_visits FOLDER`.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser

from benchmarks.browser import chromium, dashboard_command, offline_page, serving
from benchmarks.harness import Row, duration, limit_row, run_command
from benchmarks.large_city import LARGE, built
from dbafs_ui.navigation import GROUPS

LIMIT_S = 5
PATIENCE_MS = 600_000
# A result is an answer, a map, a chart or a table. A page that ends without one has none to show.
FIGURE = (
    "[data-testid=stDeckGlJsonChart], [data-testid=stPlotlyChart], [data-testid=stDataFrame], "
    "[data-testid=stCustomComponentV1]"
)
RESULT = f".dbafs-answer, {FIGURE}"
ENDED = (
    "[data-test-script-state=notRunning]:has(.dbafs-context, [data-testid=stAlert])"
    ":not(:has([data-testid=stSkeleton]))"
)


def run() -> list[Row]:
    return measure(built(LARGE).folder)


def measure(folder: Path) -> list[Row]:
    _, (idle_s, _) = (run_command("update", "-w", folder) for _ in range(2))
    again = Row("`dbafs update`, with nothing due", duration(idle_s), "", None)
    with chromium() as browser:
        return [again, *_visits(browser, folder)]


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
                page.locator(FIGURE).filter(visible=True).first.wait_for(timeout=PATIENCE_MS)
                drawn = f"{duration(seconds)}; a figure in {duration(time.perf_counter() - start)}"
                rows.append(replace(limit_row(title, seconds, LIMIT_S), measured=drawn))
            else:
                rows.append(Row(title, f"no result; {duration(seconds)}", "a result", False))
    started = Row("The server's start, before any visit", duration(median(starts_s)), "", None)
    return [started, *rows]


if __name__ == "__main__":
    for row in measure(Path(sys.argv[1])):
        print(f"{row.work}: {row.measured}")
