import re
from urllib.parse import parse_qs, urlencode, urlsplit

import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

from benchmarks.browser import settle
from dbafs_core.clock import iso
from dbafs_core.figures.forecast.words import chance_in_words
from dbafs_core.figures.style import metres_in_words

ANSWER = re.compile(r"\w{3} \d\d:\d\d: the nearest bike will be about [\d.]+ k?m away")
INTERVAL = re.compile(r"95% of the time: [\d.]+( m)? to [\d.]+ k?m")


def leaflet(page):
    return page.frame_locator("iframe").locator(".leaflet-container").first


def click_map(page, across, down):
    settle(page)
    expect(leaflet(page).locator("canvas")).to_be_visible()
    box = leaflet(page).bounding_box()
    leaflet(page).click(position={"x": box["width"] * across, "y": box["height"] * down})


def query(page):
    return {name: values[0] for name, values in parse_qs(urlsplit(page.url).query).items()}


def expect_forecast(page, forecast):
    expect(page.locator(".dbafs-answer")).to_contain_text(
        f"about {metres_in_words(forecast.distance_m)} away"
    )
    expect(page.locator(".dbafs-range").first).to_contain_text(
        f"to {metres_in_words(forecast.upper_95)}."
    )


def test_a_click_gives_that_places_forecast_with_no_network(page, serve, small_city):
    outside = []
    page.on("request", lambda request: outside.append(urlsplit(request.url).hostname))
    page.goto(serve(small_city))
    expect(page.locator(".dbafs-answer")).to_have_text(ANSWER)
    expect(page.get_by_text("Simulated data")).to_be_visible()
    click_map(page, 0.35, 0.6)
    page.wait_for_url(re.compile("lat="))
    lat, lon = float(query(page)["lat"]), float(query(page)["lon"])
    centre = small_city.clusters().area.centroid
    assert (lat < centre.y, lon < centre.x) == (True, True)
    expect_forecast(
        page, small_city.forecast(lat, lon, at=small_city.status().last + pd.Timedelta(hours=1))
    )
    expect(page.locator(".dbafs-range").first).to_have_text(INTERVAL)
    settle(page)  # Streamlit keeps the old chart until the run ends
    for element in (page.locator("iframe"), *page.get_by_test_id("stPlotlyChart").all()):
        expect(element).to_be_in_viewport(ratio=1)
    assert set(outside) <= {"127.0.0.1", "tile.openstreetmap.org", None}

    close_up = page.frame_locator("iframe").locator("#close-up")
    box = close_up.bounding_box()
    close_up.click(position={"x": box["width"] / 2, "y": box["height"] / 2 - 40})
    page.wait_for_url(lambda _: float(query(page)["lat"]) > lat)
    assert float(query(page)["lat"]) - lat < 0.003
    assert float(query(page)["lon"]) == pytest.approx(lon, abs=0.0001)
    settle(page)
    with page.expect_download() as download:
        page.get_by_role("button", name="Save picture").click()
    assert Image.open(download.value.path()).format == "PNG"

    click_map(page, 0.97, 0.03)
    expect(page.locator(".dbafs-answer")).to_have_text("That spot is outside the service area.")
    settle(page)
    page.get_by_label("Click the map, or type").fill(f"{lat}, {lon}")
    page.keyboard.press("Enter")
    expect(page.locator(".dbafs-answer")).to_have_text(ANSWER)


def test_a_link_into_the_past_shows_what_happened(page, serve, small_city):
    point, now = small_city.clusters().clusters[0], small_city.status().last - pd.Timedelta(days=2)
    at = now + pd.Timedelta(hours=5)
    view = {"lat": point.lat, "lon": point.lon, "method": "dbafs"}
    times = {"now": iso(now, small_city.timezone), "at": iso(at, small_city.timezone)}
    page.goto(f"{serve(small_city)}/?{urlencode(view | times)}")
    expect_forecast(page, small_city.forecast(**view, **times))
    truth_m = small_city.distances(point.lat, point.lon, at, at).iloc[0]
    expect(
        page.get_by_text(f"the nearest bike was {metres_in_words(truth_m)} away")
    ).to_be_visible()
    expect(page.locator(".legendtext", has_text="What happened")).to_be_visible()

    settle(page)
    page.get_by_role("slider").press("ArrowRight")
    page.wait_for_url(lambda _: pd.Timestamp(query(page)["at"]) == at + pd.Timedelta(minutes=15))
    settle(page)
    page.get_by_role("button", name="Latest").click()
    expect(page.get_by_text("What happened")).to_have_count(0)


def test_the_page_says_why_and_can_take_the_nearest_vehicle(page, serve, small_city):
    point, at = small_city.clusters().clusters[0], small_city.span().last + pd.Timedelta(hours=1)
    forecast, taken = (small_city.forecast(point.lat, point.lon, at=at, taken=t) for t in (0, 1))
    page.goto(f"{serve(small_city)}/?lat={point.lat}&lon={point.lon}")
    expect(page.get_by_text(forecast.reason)).to_contain_text("chance of still being there")
    settle(page)
    close_up = page.frame_locator("iframe").locator("#close-up")
    chance = chance_in_words(forecast.nearby["chance_of_staying"][0])
    expect(close_up.locator(".label").first).to_have_text(chance)
    close_up.locator("path.leaflet-interactive").last.hover(force=True)
    expect(close_up.get_by_text("Chance of still being there")).to_contain_text(chance)

    page.get_by_role("button", name="Options").click()
    page.get_by_text("is about to be taken").click()
    expect(page.get_by_text(taken.reason)).to_be_visible()
    expect(page.locator(".dbafs-context")).to_contain_text("about to be taken")
    expect(page).to_have_url(re.compile("taken=true"))


def test_a_broken_link_still_gives_a_forecast(page, serve, small_city):
    page.goto(
        f"{serve(small_city)}/?lat=x&lon=nan&at=never&now=0001-01-01&method=magic&walk=-1&operator=x&type=y&taken=z"
    )
    expect(page.locator(".dbafs-answer")).to_have_text(ANSWER)


def test_names_stay_text(page, serve, small_city, copy_of):
    name = "<img src=x> *a* {{7*7}} :red[b]"
    city = copy_of(small_city)
    busiest = max(city.clusters().clusters, key=lambda each: each.pickups)
    city.configure(city={"name": name})
    city.clustering.rename({busiest.id: name})
    page.goto(f"{serve(city)}/?lat={busiest.lat}&lon={busiest.lon}")
    settle(page)
    assert page.get_by_test_id("stMain").inner_text().replace("\u200b", "").count(name) == 3
    expect(leaflet(page).locator("canvas")).to_be_visible()
    inner = busiest.outline.representative_point()
    spot = page.frames[1].evaluate(f"window.map.latLngToContainerPoint([{inner.y}, {inner.x}])")
    leaflet(page).hover(position=spot)
    expect(leaflet(page).locator(".leaflet-tooltip")).to_contain_text(name)
    assert page.locator("img[src=x]").count() == 0
