import re

import pytest
from playwright.sync_api import expect

from benchmarks.browser import click_deck, settle
from dbafs_core.patterns.regimes import RegimeOptions

pytestmark = pytest.mark.usefixtures("maps_painted_on_demand")


def enter(page, label, value):
    field = page.get_by_role("spinbutton", name=label, exact=True)
    field.fill(str(value))
    field.press("Enter")
    settle(page)


def test_a_run_outlives_its_tab_can_be_stopped_and_is_stored(page, serve, small_city, copy_of):
    workspace = copy_of(small_city)
    url = f"{serve(workspace)}/regimes"
    start, stop = (page.get_by_role("button", name=n) for n in ("Find the regimes", "Stop the run"))
    page.goto(url)
    enter(page, "Iterations", 10**7)
    start.click()
    expect(stop).to_be_visible()
    page.goto("about:blank")
    page.goto(url)
    expect(page.get_by_text("Warming up the chains")).to_be_visible(timeout=240_000)  # may compile
    expect(start).to_be_disabled()
    stop.click()
    expect(start).to_be_enabled()
    assert workspace.regimes.stored() is None

    enter(page, "Iterations", 40)
    enter(page, "xi", 0.5)
    start.click()
    expect(page.get_by_text("Random partition model, kappa 1 and xi 0.5")).to_be_visible()
    expect(page.get_by_test_id("stDeckGlJsonChart")).to_have_count(5)
    expect(page.get_by_text("The chains disagree")).to_be_visible()
    assert workspace.regimes.stored().fit.options.iterations == 40


def test_a_click_shows_a_cells_company_and_a_map_can_be_applied(page, serve, small_city, copy_of):
    workspace = copy_of(small_city)
    fit = workspace.regimes.fit(
        RegimeOptions(scheme="day-night", xi=2, chains=1, iterations=60)
    ).fit
    page.goto(f"{serve(workspace)}/regimes?cell=0&view=Certainty")
    expect(page.get_by_text("Cell 0 and its fitted curve")).to_be_visible()
    certainty = f"{fit.regime('day').certainty().mean():.0%} certain on average"
    expect(page.get_by_text(certainty).first).to_be_visible()

    assert "certainty" in click_deck(page.get_by_test_id("stDeckGlJsonChart").nth(1))
    expect(page).to_have_url(re.compile("view=Company"))
    settle(page)
    cell = int(page.get_by_role("spinbutton", name="Cell").input_value())
    assert cell != 0
    expect(page.get_by_text(f"Chance of being with cell {cell}")).to_be_visible()
    others = (fit.regime("night").co_clustering()[cell] > 0.5).sum() - 1
    expect(page.get_by_text(re.compile(rf"Night\s*With {others} other"))).to_be_visible()

    page.get_by_role("button", name="Apply and refit").click()
    expect(page.get_by_text("In use: regime “day”")).to_be_visible(timeout=240_000)
    assert workspace.clusters().origin == "regime “day”"
    expect(page.get_by_text("The thesis: all week")).to_be_visible()
    expect(page.get_by_text("Something went wrong")).to_have_count(0)
