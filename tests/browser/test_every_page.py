"""Each page by deep link, on a desk and on a phone, in each kind of workspace."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from benchmarks.browser import PHONE, dashboard_command, offline_page, serving, settle
from dbafs_core import Workspace
from dbafs_core.simulation import Scenario
from dbafs_core.workspace.demo import ingest_simulation

PAGES = ["", *sorted(path.stem for path in (Path(__file__).parents[2] / "pages").glob("*.py"))]


@pytest.fixture
def empty(tmp_path):
    return Workspace.create(tmp_path, "UTC")


@pytest.fixture
def three_days(tmp_path):
    scenario = Scenario(days=3, vehicles=60, stretch=0.4)
    workspace = Workspace.create(tmp_path, scenario.timezone)
    workspace.configure(city={"simulated": True})
    ingest_simulation(workspace.city, scenario)
    workspace.update()
    return workspace


def check(page, name):
    settle(page)
    main = page.get_by_test_id("stMain")
    expect(main.locator("h1")).to_have_text(name.capitalize() or "Forecast")
    assert page.get_by_test_id("stException").count() == 0, name
    assert not re.search(r"Something went wrong|Traceback|\bnan\b", main.inner_text()), name
    assert main.evaluate("element => element.scrollWidth <= element.clientWidth"), name
    if main.locator("iframe").count():
        expect(page.frame_locator("iframe").locator("canvas")).to_be_visible()
    for chart in main.get_by_test_id("stDeckGlJsonChart").all():
        expect(chart.locator("canvas").first).to_be_attached()


@pytest.mark.parametrize(
    ("kind", "screen"),
    [("empty", {}), ("three_days", {}), ("study", {}), ("freiburg", {}), ("small_city", PHONE)],
    ids=["empty", "three days", "study", "freiburg", "demo on a phone"],
)
def test_no_page_fails(browser, request, kind, screen):
    folder = request.getfixturevalue(kind).folder
    # Read-only, so that no page adds to a workspace that other tests share.
    command = [*dashboard_command(folder), *["--read-only"] * (kind not in {"empty", "three_days"})]
    with serving(command) as (url, _), offline_page(browser, **screen) as page:
        for name in reversed(PAGES):  # a fresh server's first page is not app.py
            page.goto(f"{url}/{name}")
            check(page, name)
