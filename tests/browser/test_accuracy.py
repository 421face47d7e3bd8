import io
import re

import numpy as np
import pandas as pd
from PIL import Image
from playwright.sync_api import expect
from scipy.ndimage import binary_erosion

from benchmarks.browser import WAIT_MS, choose, click_deck, settle
from dbafs_core.figures.accuracy.tables import verdict


def test_filters_and_a_click_on_the_map(page, serve, small_city):
    backtest = small_city.evaluation.stored()
    page.goto(f"{serve(small_city)}/accuracy")
    settle(page)
    expect(page.get_by_text(verdict(small_city.evaluation.stored("clicks")))).to_be_visible()
    expect(page.locator(".js-plotly-plot")).to_have_count(8)
    page.get_by_role("radio", name="Thesis's test").click()
    expect(page.get_by_text(verdict(backtest))).to_be_visible()

    cluster = backtest.requests.cluster.mode()[0]
    name, part = backtest.cluster_names[cluster], backtest.select([cluster], ["naive"])
    choose(page, "Clusters", name)
    expect(page.get_by_text(verdict(backtest.select([cluster])))).to_be_visible()

    request, rmse_m = list(part.request_rmse_m["naive"].items())[-1]
    as_released = page.url.replace("kind=pickups", "")
    page.goto(f"{as_released}&method=naive&request={request}")
    expect(page.get_by_text(verdict(part))).to_be_visible()
    opened = page.get_by_text(re.compile(r"Request \d+: .* The RMSE of naive is"))
    expect(opened).to_contain_text(f"Request {request}:")
    expect(opened).to_contain_text(f"{name}. The RMSE of naive is {rmse_m:,.0f} m.")

    with page.expect_download() as download:
        page.get_by_role("button", name="Download every forecast").click()
    assert len(pd.read_csv(download.value.path())) == len(backtest.forecasts)

    settle(page)
    drawn = page.get_by_test_id("stDeckGlJsonChart")
    drawn.scroll_into_view_if_needed()
    click_deck(drawn, an_orange_dot(drawn))
    expect(opened).not_to_contain_text(f"Request {request}:")
    expect(page).not_to_have_url(re.compile(rf"request={request}\b"))


def an_orange_dot(drawn):
    for _ in range(WAIT_MS // 500):
        red, _, blue = np.array(Image.open(io.BytesIO(drawn.screenshot())), int).T[:3]
        inside = binary_erosion(red - blue > 60, iterations=2)
        if inside.any():
            return tuple(np.argwhere(inside)[0].tolist())
        drawn.page.wait_for_timeout(500)
    raise AssertionError("The map shows no requests.")


def test_a_first_backtest_is_one_press_away(page, serve, small_city, copy_of):
    city = copy_of(small_city)
    city.city.store.results.delete("backtest_clicks")
    page.goto(f"{serve(city)}/accuracy?kind=clicks")
    expect(page.get_by_text("There is no backtest on clicks yet")).to_be_visible()
    expect(page.get_by_text("won the validation")).to_be_visible()
    page.get_by_role("button", name="Run a backtest").click()
    expect(page.get_by_text("500 requests sampled")).to_be_visible(timeout=240_000)
    expect(page.get_by_text(verdict(city.evaluation.stored("clicks")))).to_be_visible()
