import json

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def events(tmp_path):
    """Two weeks: 280 events at one site, and 7 at one whose name looks like a formula."""
    hours = np.arange(287) % 14 * 24 + np.random.default_rng(0).normal(12, 2, 287)
    times = (pd.Timestamp("2024-05-06") + pd.to_timedelta(hours, "h")).floor("min")
    table = pd.DataFrame({"station_id": ["quay"] * 280 + ["=1+1"] * 7, "checkout_time": times})
    table.to_csv(tmp_path / "events.csv", index=False)
    return tmp_path / "events.csv"


def test_a_file_needs_no_workspace(dbafs, events, tmp_path):
    status, out, _ = dbafs("demand", "--events", events, "--json", "--out", tmp_path / "sites.csv")
    quiet, busy = json.loads(out)["sites"]
    assert status == 0
    assert (busy["id"], busy["cluster"], busy["components"]) == ("quay", 1, 2)
    assert (quiet["id"], quiet["cluster"], quiet["fallback"]) == ("=1+1", None, True)
    assert [quiet["baseline_per_day"], busy["baseline_per_day"]] == pytest.approx([0.5, 20])
    assert pd.read_csv(tmp_path / "sites.csv")["id"].tolist() == ["'=1+1", "quay"]


def test_the_text_lists_the_busiest_site_first(dbafs, events):
    _, out, _ = dbafs("demand", "--events", events, "--components", 0)
    assert [line.split()[:2] for line in out.splitlines()[-2:]] == [
        ["quay", "20.00"],
        ["=1+1", "0.50"],
    ]


def test_a_workspace_keeps_its_curves(dbafs, small_city, copy_of):
    city = copy_of(small_city)
    _, out, _ = dbafs("demand", "-w", city.folder, "--components", 0, "--weeks", 1, "--json")
    document, stored = json.loads(out), city.demand.stored()
    assert document["days"] == len(stored.curves.days) <= 7
    assert [site["lat"] for site in document["sites"]] == list(stored.grid.lat)
    assert document["simulated"]


def test_the_events_are_never_overwritten(dbafs, events):
    before = events.read_bytes()
    status, _, err = dbafs("demand", "--events", events, "--out", events)
    assert (status, events.read_bytes()) == (2, before)
    assert "overwrite the events" in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--min-correlation", 2], "between 0 and 1"),
        (["--weeks", 2], "apply to a workspace"),
        (["--timezone", "Mars/Olympus"], "not a time zone"),
        (["--components", -1], "number of components"),
    ],
)
def test_a_mistake_gets_status_2(dbafs, events, options, message):
    status, out, err = dbafs("demand", "--events", events, *options)
    assert (status, out) == (2, "")
    assert message in err
