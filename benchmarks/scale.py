"""A usual city and one ten times its size, both simulated, through the real commands."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import psutil

from benchmarks.browser import chromium, dashboard_command, offline_page, serving
from benchmarks.clicking import click_seconds
from benchmarks.harness import Row, best_seconds, duration
from benchmarks.large_city import LARGE, USUAL, built
from dbafs_core import Workspace
from dbafs_core.app_files import app_folder
from dbafs_core.simulation import Scenario, simulate

COMMANDS = {
    "ingest": "Ingesting six weeks",
    "cluster": "The cluster loop, with pick-ups",
    "fit": "The model loop",
    "update": "Preparing the pages",
}


@dataclass(frozen=True)
class Measured:
    size: str
    disk_mb: float
    commands: dict[str, tuple[float, float]]
    click_s: float
    dashboard_mb: float


def run() -> list[Row]:
    usual, large, year = _measure(USUAL), _measure(LARGE), _with_a_year(built(USUAL).folder)
    rows = [Row("The two sizes", f"{usual.size} → {large.size}", "", None)]
    for command, work in COMMANDS.items():
        (usual_s, usual_mb), (large_s, large_mb) = usual.commands[command], large.commands[command]
        measured = (
            f"{duration(usual_s)} → {duration(large_s)}; {usual_mb:,.0f} → {large_mb:,.0f} MB"
        )
        capped = command == "ingest"
        met = large_s <= 10 * usual_s and (large_mb < 1000 or not capped)
        rows.append(Row(work, measured, "at most 10× the time" + "; under 1 GB" * capped, met))
    clicks = f"{duration(usual.click_s)} → {duration(large.click_s)}"
    memory = f"{usual.dashboard_mb:,.0f} → {large.dashboard_mb:,.0f} MB"
    return [
        *rows,
        Row("The database", f"{usual.disk_mb:,.0f} → {large.disk_mb:,.0f} MB", "", None),
        Row("A warm click, in the browser", clicks, "under 1 s", large.click_s < 1),
        Row(
            "The dashboard with its workers, at its peak over all pages",
            memory,
            "under 2 GB",
            large.dashboard_mb < 2000,
        ),
        year,
    ]


def _measure(scenario: Scenario) -> Measured:
    folder, commands = built(scenario).folder, built(scenario).commands
    workspace = Workspace(folder)
    millions, cells = workspace.status().positions / 1e6, len(workspace.clusters().grid)
    size = f"{millions:.1f} million positions and {cells:,} cells"
    workspace.close()
    disk_mb = (folder / "dbafs.sqlite").stat().st_size / 1e6
    return Measured(size, disk_mb, commands, *visit_dashboard(folder))


def visit_dashboard(folder: Path) -> tuple[float, float]:
    """The seconds of a click, and the peak megabytes while every page is opened."""
    with serving(dashboard_command(folder)) as (url, pid), chromium() as browser:
        page, peak_mb = offline_page(browser), 0.0
        click_s = click_seconds(page, url)
        for name in sorted(path.stem for path in (app_folder() / "pages").glob("*.py")):
            page.goto(f"{url}/{name}")
            page.locator("h1").wait_for()
            while not page.locator("[data-test-script-state=notRunning]").count():
                peak_mb = max(peak_mb, _resident_mb(psutil.Process(pid)))
                page.wait_for_timeout(100)
        return click_s, peak_mb


def _resident_mb(server: psutil.Process) -> float:
    total = 0
    for process in (server, *server.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):  # idle workers end
            total += process.memory_info().rss
    return total / 1e6


def _with_a_year(folder: Path) -> Row:
    def forecast_s() -> float:
        """In a freshly opened workspace, where no cache can hide the cost of a long history."""
        return best_seconds(lambda: Workspace(folder).forecast(USUAL.lat, USUAL.lon), 7)

    before_s = forecast_s()
    earlier = replace(USUAL, end="2025-08-26T16:00", days=323, poll_minutes=15)
    Workspace(folder).city.store.snapshots.add(simulate(earlier))
    after_s = forecast_s()
    measured = f"{duration(before_s)} → {duration(after_s)}"
    return Row(
        "A cold forecast, with six weeks and then a year stored",
        measured,
        "the same, within a fifth",
        after_s < 1.2 * before_s,
    )
