import pandas as pd
from playwright.sync_api import expect

from benchmarks.browser import choose, settle
from dbafs_core import Workspace
from dbafs_core.simulation import Scenario, simulate
from dbafs_core.storage import Origin

MARKUP = "<img src=x onerror=alert(1)> **bold**"


def upload(page, name, content):
    files = {"name": name, "mimeType": "text/csv", "buffer": content}
    page.locator("input[type=file]").first.set_input_files(files)


def undo_a_warehouse(page, workspace, positions):
    depot = positions.groupby("time").head(25).assign(lat=45.47, lon=9.2, operator="Depot")
    workspace.city.store.add(Origin("files", MARKUP), [depot])
    page.reload()
    expect(page.get_by_text("If that is a warehouse")).to_be_visible()
    page.get_by_role("button", name="Exclude").first.click()
    expect(page.get_by_text("what counts as available has changed")).to_have_count(2)
    assert "Depot" not in workspace.vehicles().operator

    choose(page, "Import", f"2: {MARKUP}")
    settle(page)
    page.get_by_role("button", name="Remove…").click()
    expect(page.get_by_text(f"This removes {len(depot):,} positions")).to_be_visible()
    assert workspace.status().positions == len(positions) + len(depot)
    page.get_by_role("button", name="Remove for good").click()
    expect(page.get_by_text("data has been removed")).to_have_count(2)
    assert workspace.status().positions == len(positions)


def test_from_an_empty_folder_to_a_forecast_and_then_read_only(serve, page, tmp_path):
    folder = tmp_path / "city"
    url = serve(folder)
    page.goto(f"{url}/data")
    page.get_by_role("textbox", name="Name").fill(MARKUP)
    choose(page, "Time zone", "Europe/Rome")
    page.get_by_role("button", name="Start the city").click()
    expect(page.get_by_text(MARKUP)).to_be_visible()
    workspace = Workspace(folder)
    workspace.configure(compute={"workers": 1}, clustering={"k": 2}, limits={"upload_mb": 1})
    workspace.configure(forecast={"validation_requests": 100})

    page.reload()
    upload(page, "large.csv", b"0" * 2**21)
    expect(page.get_by_text("1.0MB or smaller").first).to_be_attached()

    page.reload()
    positions = pd.concat(simulate(Scenario(days=2, vehicles=40, stretch=0.3)))
    local = positions.assign(time=positions.time.dt.tz_convert("Europe/Rome"))
    text = local.to_csv(index=False, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M")
    upload(page, "positions.csv", f"{text}{MARKUP};1;45;9\n".encode())
    expect(page.get_by_text("the day or the month may come first")).to_be_visible()
    page.get_by_text("Change how they are read").click()
    choose(page, "Dates like", "Day first")
    expect(page.get_by_text(f"{len(positions):,} of {len(positions) + 1:,} rows")).to_be_visible()
    expect(page.get_by_text(f"such as '{MARKUP}'")).to_be_visible()
    assert workspace.status().positions == 0

    page.get_by_role("button", name="Add to the city").click()
    expect(page.get_by_text(f"Added {len(positions):,} positions")).to_be_visible()
    expect(page.get_by_role("heading", name="Coverage")).to_be_visible()
    page.get_by_role("button", name="Run now").first.click()
    expect(page.get_by_text("Up to date")).to_have_count(2, timeout=240_000)
    notes = workspace.forecast(*positions[["lat", "lon"]].median()).notes
    assert any("rests on only" in note for note in notes)

    undo_a_warehouse(page, workspace, positions)

    workspace.configure(dashboard={"read_only": True})
    page.reload()
    expect(page.get_by_role("heading", name="Strays")).to_be_visible()
    settle(page)
    expect(page.get_by_role("button", name="Run now")).to_have_count(0)
    expect(page.get_by_role("button", name="Remove")).to_have_count(0)
    expect(page.locator("input[type=file]")).to_have_count(0)
