import re

import pandas as pd
from playwright.sync_api import expect

from benchmarks.browser import settle
from dbafs_core.figures.periodicity import lag_table, week_names


def test_the_series_and_the_week_change_the_words_and_the_maps(page, serve, small_city):
    page.goto(f"{serve(small_city)}/periodicity?sparsity=3")
    expect(page.get_by_text("Distances are best explained by the hour before")).to_be_visible()

    found = small_city.periodicity.rhythms("pickups", sparsity=3)
    first, second, _ = lag_table(found.rhythms)["words"]
    page.get_by_text("Pick-ups", exact=True).click()
    expect(page.get_by_text(f"explained by {first}, and next by {second}.")).to_be_visible()
    expect(page).to_have_url(re.compile("quantity=Pick-ups"))
    settle(page)

    weekly_map = page.get_by_test_id("stDeckGlJsonChart").nth(1)
    before = weekly_map.screenshot()
    page.get_by_role("combobox").click()
    page.get_by_role("option", name=week_names(found.rhythms)[-1]).click()
    expect(page).to_have_url(re.compile("week="))
    settle(page)
    assert weekly_map.screenshot() != before

    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").first.click()
    table = pd.read_csv(download.value.path())
    expected = small_city.periodicity.beside_model_loop(found)
    pd.testing.assert_series_equal(table["daily"], expected["daily"])
    assert "Not fitted yet" not in set(table["seasons"])
