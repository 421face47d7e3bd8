"""The demo's first build and start, and the waits in its dashboard."""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.browser import chromium, dashboard_command, offline_page, serving
from benchmarks.clicking import click_seconds, slider_seconds
from benchmarks.harness import Row, best_seconds, duration, limit_row, run_command
from benchmarks.ingest import release_source
from dbafs_core import Workspace

BARE_PAGE = [
    *(sys.executable, "-m", "streamlit", "run", str(Path(__file__).with_name("bare_page.py"))),
    *("--server.headless=true", "--server.address=127.0.0.1", "--browser.gatherUsageStats=false"),
]


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        folder, page = Path(scratch) / "demo", offline_page(browser)
        first_start = _first_start_rows(Path(scratch))
        build_s, _ = run_command("demo", "--build-only", "-w", folder)
        with serving(BARE_PAGE, "--server.port") as (url, _):
            bare_s = click_seconds(page, url)
        start = time.perf_counter()
        with serving(dashboard_command(folder)) as (url, _):
            page.goto(url)
            page.locator(".dbafs-answer").wait_for()
            start_s = time.perf_counter() - start
            click_s = click_seconds(page, url)
            sliders_s = {
                "k": slider_seconds(page, f"{url}/clusters?k=3"),
                "alpha": slider_seconds(page, f"{url}/clusters?alpha=0.0", slider=1),
                "the outlook's time": slider_seconds(page, f"{url}/outlook", key="ArrowLeft"),
            }
        plan_s = best_seconds(lambda: Workspace(folder).planning.plan(50), 1)
    clicks = f"{duration(click_s)} against {duration(bare_s)}: {click_s / bare_s:.2f} times as long"
    return [
        *first_start,
        Row(
            "Building the demo with its backtests",
            duration(build_s),
            "about a minute",
            build_s < 75,
        ),
        Row(
            "A later start, to the first forecast", duration(start_s), "a few seconds", start_s < 8
        ),
        Row(
            "Click to answer",
            clicks,
            "within 1.5× a bare streamlit-folium page",
            click_s <= 1.5 * bare_s,
        ),
        *(limit_row(f"Moving {name}", seconds, 1) for name, seconds in sliders_s.items()),
        limit_row("A plan of 50 moves, with nothing in memory", plan_s, 10),
    ]


def _first_start_rows(scratch: Path) -> list[Row]:
    """What is built before the first page, by turns with release 1.0. The best of each counts."""
    if (release := release_source(scratch)) is None:
        return []

    def build_s(*options: str, source: Path | None = None) -> float:
        folder = tempfile.mkdtemp(dir=scratch)
        command = "demo", "--build-only", "-w", f"{folder}/demo", *options
        return run_command(*command, source=source, NUMBA_CACHE_DIR=folder)[0]  # nothing compiled

    turns = [(build_s("--no-backtests"), build_s(source=release)) for _ in range(2)]
    today_s, released_s = map(min, zip(*turns, strict=True))
    measured, met = f"{duration(today_s)} against {duration(released_s)}", today_s < released_s + 15
    return [Row("The build before a first start", measured, "release 1.0's, plus 15 s", met)]
