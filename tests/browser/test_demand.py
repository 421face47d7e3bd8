import re

import pytest
from playwright.sync_api import expect

from benchmarks.browser import point_at_deck, settle

pytestmark = pytest.mark.usefixtures("maps_painted_on_demand")


def test_a_link_or_a_click_picks_the_cell_and_the_slider_regroups(page, serve, small_city):
    demand = small_city.demand.latest()
    quiet = min(demand.curves.sites, key=lambda site: site.baseline_per_day)
    page.goto(f"{serve(small_city)}/demand?cell={quiet.id}")
    fallback = page.get_by_text(f"Cell {quiet.id} has too few pick-ups")
    expect(fallback).to_be_visible(timeout=240_000)  # the first visit fits every cell

    # A slow press that slips a little, which deck.gl by itself would take for no click.
    cell_map = page.get_by_test_id("stDeckGlJsonChart").first
    assert "pick-ups a day" in point_at_deck(cell_map)
    box = cell_map.bounding_box()
    page.mouse.down()
    page.wait_for_timeout(600)
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2 + 3)
    page.mouse.up()
    answer = page.get_by_text(re.compile(r"Cell \d+ has about"))
    expect(answer).to_be_visible()
    cell = int(answer.inner_text().split()[1])
    site = demand.curves.sites[cell]
    expect(answer).to_contain_text(f"{site.baseline_per_day:.1f} pick-ups a day")
    expect(page.get_by_role("combobox")).to_have_value(str(cell))
    expect(page.get_by_text(re.compile(r"Component \d: "))).to_have_count(len(site.components))
    expect(page.get_by_text("Which cells have the same busy days?")).to_be_visible()

    loose, strict = (small_city.demand.clusters(demand, cut).sizes for cut in (0.3, 0.95))
    assert loose[loose > 1].sum() != strict[strict > 1].sum()
    settle(page)
    page.get_by_role("slider").press("End")
    grouped = f"{strict[strict > 1].sum()} of {strict.sum()} cells"
    grouped = grouped if strict.max() > 1 else "No two cells correlate that much"
    expect(page.get_by_text(re.compile(f"^{grouped}"))).to_be_visible()
    expect(page).to_have_url(re.compile("min_correlation=0.95"))
    expect(page.get_by_text("Something went wrong")).to_have_count(0)
