"""The town with a river and one bridge, from the upload of its streets to a van's route."""

import pytest
import shapely
from playwright.sync_api import expect

from benchmarks.browser import settle
from tests.positions import place
from tests.river_town import (
    busy_fleets,
    check_crosses_by_the_bridge,
    make_town,
    write_features,
    write_osm,
)

pytestmark = pytest.mark.usefixtures("maps_painted_on_demand")


def test_a_town_gets_its_streets_and_districts(page, serve, tmp_path):
    town = make_town(tmp_path, busy_fleets())
    town.configure(forecast={"validation_requests": 100}, dashboard={"basemap": "none"})
    town.configure(
        planning=dict(zip(("depot_lat", "depot_lon"), map(float, place(0, 400)), strict=True))
    )
    banks = [
        (shapely.box(-50, 0, 1050, 450), {"name": "North Bank"}),
        (shapely.box(-50, -450, 1050, 0), {"name": "South Bank"}),
    ]
    url = serve(town)
    page.goto(f"{url}/data")
    page.get_by_text("Add data", exact=True).click()
    for tab, path in (
        ("Districts", write_features(tmp_path / "banks.geojson", banks)),
        ("Streets", write_osm(tmp_path)),
    ):
        settle(page)
        page.get_by_role("tab", name=tab).click()
        page.get_by_role("tabpanel", name=tab).locator("input[type=file]").set_input_files(path)
        page.get_by_role("button", name=f"Add the {tab.lower()}").click()
        expect(page.get_by_role("button", name=f"Remove the {tab.lower()}")).to_be_attached()
    page.get_by_role("button", name="Measure walks by street").click()
    expect(page.get_by_text("Walks now follow the streets")).to_be_visible()
    town.update()

    # The vehicle across the river is 100 m away by line, and 1,900 m on foot.
    lat, lon = place(100, 50)
    page.goto(f"{url}/?lat={lat}&lon={lon}&method=naive")
    expect(page.locator(".dbafs-answer")).to_contain_text("400 m")
    expect(page.locator(".dbafs-context")).to_contain_text("walks along the streets")
    close_up = page.frame_locator("iframe").locator("#close-up")
    expect(close_up).to_contain_text("North Quay")
    expect(close_up).to_contain_text("OpenStreetMap")

    # The depot is on the north bank, and the drop on the south bank.
    page.goto(f"{url}/rebalancing?moves=1&vans=1&pin={'{},{}'.format(*place(100, -390))}")
    with page.expect_download() as download:
        page.get_by_role("button", name="GPX").click()
    check_crosses_by_the_bridge(download.value.path().read_bytes())

    page.goto(f"{url}/demand")
    expect(page.locator(".dbafs-answer")).to_contain_text(" Bank) has ")

    page.goto(f"{url}/districts")
    expect(page.get_by_text("was served worst")).to_be_visible()
    credit = page.locator(".dbafs-credit").get_by_role("link", name="OpenStreetMap")
    credit.click(trial=True)  # so nothing covers it
