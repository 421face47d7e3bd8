"""Every page by deep link in every kind of workspace, and many sessions at once."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.browser import dashboard_command, serving
from dbafs_core import Workspace
from dbafs_core.clock import iso
from dbafs_core.figures.forecast.words import range_sentence, sentence
from dbafs_core.simulation import Scenario
from dbafs_core.workspace.demo import ingest_simulation
from tests.sessions import elements, text_of

PAGES = [*sorted(path.stem for path in (Path(__file__).parents[1] / "pages").glob("*.py")), ""]


@pytest.fixture
def empty(tmp_path):
    return Workspace.create(tmp_path, "UTC")


@pytest.fixture
def three_days(tmp_path):
    scenario = Scenario(days=3, vehicles=40, stretch=0.3)
    workspace = Workspace.create(tmp_path, scenario.timezone)
    workspace.configure(city={"simulated": True}, compute={"workers": 1})
    workspace.configure(forecast={"validation_requests": 100})
    ingest_simulation(workspace.city, scenario)
    workspace.update()
    return workspace


@pytest.mark.parametrize("kind", ["empty", "three_days", "study", "freiburg"])
def test_no_page_fails(request, kind):
    workspace = request.getfixturevalue(kind)
    # The shared workspaces are served read-only, so that no page adds to them.
    command = [*dashboard_command(workspace.folder), *["--read-only"] * workspace.read_only]
    with serving(command) as (url, _):
        for page in PAGES:  # so a fresh server's first page is not app.py
            found = elements(url, page)
            titles = [each.body for name, each in found if name == "heading" and each.tag == "h1"]
            assert titles == [page.capitalize() or "Forecast"]
            assert "exception" not in dict(found), page
            assert not re.search(r"Something went wrong|\bnan\b", text_of(found)), page
        assert ("no data yet" if kind == "empty" else "the nearest bike will be") in text_of(found)


def test_twenty_sessions_at_once_each_get_their_own_answer(small_city):
    grid, last = small_city.clusters().grid, small_city.status().last
    inside = small_city.clusters().contains(grid.lat, grid.lon)
    views = [
        {
            "lat": grid.lat[inside][number],
            "lon": grid.lon[inside][number],
            "method": ("adaptive", "dbafs", "naive", "mean")[number % 4],
            "now": iso(last - pd.Timedelta(minutes=15 * number), "UTC"),
            "at": iso(last + pd.Timedelta(minutes=45 * (number + 1)), "UTC"),
        }
        for number in range(20)
    ]
    with serving(dashboard_command(small_city.folder)) as (url, _), ThreadPoolExecutor(20) as tabs:
        pages = list(tabs.map(lambda view: text_of(elements(url, **view)), views))
    for view, page in zip(views, pages, strict=True):
        forecast = small_city.forecast(**view)
        assert sentence(forecast, 80) in page.replace("&#x27;", "'")
        assert range_sentence(forecast, 300) in page
        assert f"{view['method']} method" in page
