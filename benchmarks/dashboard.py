"""The demo's first build and start, and the waits in its dashboard."""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.browser import chromium, dashboard_command, offline_page, serving
from benchmarks.clicking import click_seconds, slider_seconds
from benchmarks.harness import Row, duration, limit_row, run_command

BARE_PAGE = [
    *(sys.executable, "-m", "streamlit", "run", str(Path(__file__).with_name("bare_page.py"))),
    *("--server.headless=true", "--server.address=127.0.0.1", "--browser.gatherUsageStats=false"),
]


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        folder, page = Path(scratch) / "demo", offline_page(browser)
        build_s, _ = run_command("demo", "--build-only", "-w", folder)
        with serving(BARE_PAGE, "--server.port") as (url, _):
            bare_s = click_seconds(page, url)
        start = time.perf_counter()
        with serving(dashboard_command(folder)) as (url, _):
            page.goto(url)
            page.locator(".dbafs-answer").wait_for()
            start_s = time.perf_counter() - start
            click_s, slider_s = click_seconds(page, url), slider_seconds(page, url)
    clicks = f"{duration(click_s)} against {duration(bare_s)}: {click_s / bare_s:.2f} times as long"
    return [
        Row("Building the demo", duration(build_s), "about a minute", build_s < 75),
        Row(
            "A later start, to the first forecast", duration(start_s), "a few seconds", start_s < 8
        ),
        Row(
            "Click to answer",
            clicks,
            "within 1.5× a bare streamlit-folium page",
            click_s <= 1.5 * bare_s,
        ),
        limit_row("Moving k, to the redrawn page", slider_s, 1),
    ]
