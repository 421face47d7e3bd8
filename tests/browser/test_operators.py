import re
import subprocess
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect

from benchmarks.browser import click_deck, settle
from dbafs_core.planning import texts

pytestmark = pytest.mark.usefixtures("maps_painted_on_demand")


def download(page, label):
    with page.expect_download() as started:
        page.get_by_role("button", name=re.compile(rf"^(download )?{label}$")).click()
    return started.value.path()


def in_url(page):
    return parse_qs(urlsplit(page.url).query)


def test_from_the_outlook_to_a_changed_plan_to_its_downloads(page, serve, small_city):
    planning = small_city.planning
    outlook = planning.outlook()
    page.goto(f"{serve(small_city)}/outlook")
    expect(page.get_by_text(texts.moment_headline(outlook, outlook.worst_time))).to_be_visible()
    settle(page)
    page.get_by_role("slider").press("End")
    at = outlook.times[-1]
    expect(page.get_by_text(texts.moment_headline(outlook, at))).to_be_visible()
    settle(page)

    page.get_by_role("link", name="Plan for this time").click()
    plan = planning.plan(at=at)
    expect(page.get_by_text(texts.plan_headline(plan))).to_be_visible()
    settle(page)
    assert download(page, "CSV").read_bytes() == small_city.reports.plan_file(plan, ".csv")

    page.get_by_role("combobox", name="Change the plan").click()
    page.get_by_role("option", name="Van 1, stop 1:").click()
    page.get_by_role("button", name="Strike out").click()
    undo = page.get_by_role("button", name="Struck out:")
    expect(undo).to_be_visible()
    settle(page)
    struck = plan.stops[0].place
    assert in_url(page)["strike"] == [str(struck)]
    stops = pd.read_csv(download(page, "CSV"))
    without = planning.plan(at=at, strike=[struck])
    assert stops.loc[stops["action"] == "drop", "vehicles"].sum() == len(without.moves) > 0
    assert not ((stops["lat"] == struck.lat) & (stops["lon"] == struck.lon)).any()

    page.get_by_role("combobox", name="Change the plan").fill(str(plan.depot))
    page.get_by_role("option", name=str(plan.depot)).click()
    page.get_by_role("button", name="Pin a drop").click()
    expect(page.get_by_role("button", name="Pinned:")).to_be_visible()
    undo.click()
    expect(undo).to_have_count(0)
    settle(page)
    assert "strike" not in in_url(page)
    assert pd.read_csv(download(page, "CSV"))["pinned"].any()
    assert download(page, "Drivers' sheets").read_bytes().startswith(b"%PDF")

    page.get_by_role("button", name="Report").click()
    report = download(page, "Web page").read_text()
    assert texts.plan_headline(planning.plan(at=at, pin=[plan.depot])) in report


def test_selecting_a_cell_opens_its_forecast(page, serve, small_city):
    outlook = small_city.planning.outlook(method="mean")
    at = outlook.times[10]
    page.goto(f"{serve(small_city)}/outlook?at={at:%Y-%m-%dT%H:%M}Z&method=mean")
    expect(page.get_by_text(texts.moment_headline(outlook, at))).to_be_visible()
    tooltip = click_deck(page.get_by_test_id("stDeckGlJsonChart"), (300, 270))
    place = tooltip.split(" of the centre")[0]
    expect(page.get_by_role("heading", name="Forecast", exact=True)).to_be_visible()
    view = in_url(page)
    assert pd.Timestamp(view["at"][0]) == at
    assert view["method"] == ["mean"]
    (cell,) = outlook.cells.grid.cell_of(float(view["lat"][0]), float(view["lon"][0]))
    assert outlook.cells.names[cell] == place


def test_a_shift_is_planned_a_stop_ticked_off_and_the_rest_planned(page, serve, small_city):
    plan = small_city.planning.shift_plan(30)
    page.goto(f"{serve(small_city)}/rebalancing?shift=30")
    expect(page.get_by_text(texts.plan_headline(plan))).to_be_visible()
    settle(page)
    first = plan.stops[0]
    page.get_by_text("Tick off stops").click()
    page.get_by_text(first.label, exact=True).click()
    page.get_by_role("button", name="Plan the rest").click()
    rest = small_city.planning.shift_plan(30, done=plan.done_through(first.label))
    expect(page.get_by_text(texts.plan_headline(rest))).to_be_visible()
    settle(page)
    assert download(page, "CSV").read_bytes() == small_city.reports.plan_file(rest, ".csv")
    pdf = download(page, "Drivers' sheets")
    sheets = subprocess.run(["pdftotext", pdf, "-"], capture_output=True, text=True).stdout
    assert "Go on from your last stop" in " ".join(sheets.split())

    page.get_by_role("button", name="1 stop done").click()
    expect(page.get_by_text(texts.plan_headline(plan))).to_be_visible()
    page.goto(f"{serve(small_city)}/outlook?view=Lost+demand")
    expect(page.get_by_text(texts.unmet_headline(small_city.planning.unmet()))).to_be_visible()
