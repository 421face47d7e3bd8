import pandas as pd
import pytest
from playwright.sync_api import expect

from benchmarks.browser import choose, settle


def test_each_model_point_shows_its_own_model(page, serve, small_city):
    models, names = small_city.forecasting.models(), small_city.clusters().names
    page.goto(f"{serve(small_city)}/models")
    settle(page)
    expect(page.get_by_text(models.verdict)).to_be_visible()
    expect(page.locator(".js-plotly-plot")).to_have_count(6)

    last = max(names)
    choose(page, "Cluster", names[last])
    arima, test = models.thesis[last].arima, small_city.diagnostics.model_point(last).ljung_box
    expect(page.get_by_text(f"Q = {test.statistic:,.1f}")).to_be_visible()

    page.reload()
    expect(page.get_by_text(f"{names[last]} has")).to_contain_text(f"ARIMA{arima.order}")
    settle(page)
    with page.expect_download() as download:
        page.locator(".st-key-download-coefficients button").click()
    shown = pd.read_csv(download.value.path()).iloc[0].tolist()
    assert shown == pytest.approx([*arima.ar, *arima.ma, arima.variance], abs=1e-4)
