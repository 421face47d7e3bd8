import io
import json
import sys

import numpy as np
import pandas as pd
import pytest

from dbafs_core import DbafsError, Workspace
from dbafs_core.cli.main import main
from dbafs_core.storage import Origin
from dbafs_core.workspace.live import synchronising
from tests.positions import LAT, LON, at, parked, positions


@pytest.fixture
def city(tmp_path, monkeypatch):
    """Two operators' files, each of three snapshots with four vehicles."""
    monkeypatch.setenv("DBAFS_WORKSPACE", str(tmp_path))
    workspace = Workspace.create(tmp_path, "Europe/Warsaw", name="Łódź")
    for operator in ("Red", "Blue"):
        table = positions({minute: parked(4) for minute in (0, 15, 30)}, operator)
        workspace.city.store.add(Origin("files", f"{operator}\x1b[2J.csv"), [table])
    return workspace


def test_imports_are_listed(dbafs, city):
    first, second = json.loads(dbafs("imports", "--json")[1])["imports"]
    assert (first["id"], first["positions"], second["last"]) == (1, 12, "2024-05-06T02:30:00+02:00")
    assert "Blue?[2J.csv" in dbafs("imports")[1]


@pytest.mark.parametrize(
    ("answer", "status", "left"), [("y\n", 0, 12), ("n\n", 2, 24), ("", 2, 24)]
)
def test_remove_shows_what_will_go_and_asks(dbafs, city, monkeypatch, answer, status, left):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    code, out, err = dbafs("remove", 1, "--json")
    assert "This removes 12 positions (part of 3 snapshots)" in err
    assert (code, city.status().positions) == (status, left)
    assert json.loads(out)["done"] if status == 0 else "--yes" in err


@pytest.mark.parametrize(
    ("arguments", "left"),
    [
        (["--operator", "blue"], 12),
        (["--from", "2024-05-06T02:15"], 8),
        (["--to", "2024-05-06T02:15", "--operator", "Red"], 16),
        ([2, "--dry-run"], 24),
        (["--to", "1960-01-01"], 24),
    ],
)
def test_what_meets_all_conditions_goes(dbafs, city, arguments, left):
    assert dbafs("remove", "--yes", *arguments)[0] == 0
    assert city.status().positions == left


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["remove"], "Say what to remove"),
        (["remove", 9], "no import 9"),
        (["remove", "--operator", "", "--yes"], "no operator called"),
        (["remove", "--operator", "Green"], "Choose from Blue, Red"),
        (["remove", "--from", "2024-05-07", "--to", "2024-05-06"], "Swap"),
        (["thin"], "--after-days"),
        (["piles", "--exclude", 1], "no pile '1'"),
    ],
)
def test_mistakes_are_named(dbafs, city, arguments, advice):
    status, _, err = dbafs(*arguments)
    assert (status, advice in err, city.status().positions) == (2, True, 24)


def test_a_source_table_that_is_removed_whole_is_read_from_its_start_again(city):
    store = city.city.store
    store.add(Origin("source", "positions"), [positions({45: parked(1), 60: parked(1)})])
    store.results.save(synchronising.KIND, synchronising.FORMAT_VERSION, {})
    city.imports.remove(3, end=at(45))
    assert store.results.revision(synchronising.KIND) is not None
    city.imports.remove(3)
    assert store.results.revision(synchronising.KIND) is None


def test_a_read_only_workspace_removes_nothing(city):
    with pytest.raises(DbafsError, match="read-only"):
        Workspace(city.folder, read_only=True).imports.remove(1)


def test_piles_are_flagged_and_excluded(dbafs, city):
    city.city.store.snapshots.add([positions({30: {f"d{n}": (n, 0) for n in range(40)}}, "Red")])
    assert "`dbafs piles`" in dbafs("status")[1]
    (pile,) = json.loads(dbafs("piles", "--exclude", 1, "--json")[1])["piles"]
    assert (pile["excluded"], pile["most_vehicles"], len(city.vehicles())) == (True, 40, 8)
    assert json.loads(dbafs("status", "--json")[1])["piles"] == 0
    assert "counted" in dbafs("piles", "--include", "all")[1]


def test_thinning_keeps_the_distances_of_operators_polled_apart(dbafs, tmp_path):
    rng, workspace = np.random.default_rng(0), Workspace.create(tmp_path, "UTC")
    for operator, minutes in (("a", range(0, 120, 2)), ("b", range(1, 120, 7)), ("a", [1530])):
        fleets = {minute: {"v": rng.uniform(0, 900, 2)} for minute in minutes}
        workspace.city.store.snapshots.add([positions(fleets, operator)])
    before = workspace.distances(LAT, LON, at(15), at(120))
    assert dbafs("thin", "--after-days", 1, "--yes", "-w", tmp_path)[0] == 0
    pd.testing.assert_series_equal(workspace.distances(LAT, LON, at(15), at(120)), before)
    times = workspace.city.history().timeline(at(0), at(119))["time"]
    assert (times <= at(90)).sum() <= 1 + 2 * 6
    assert (times > at(90)).sum() == len({*range(92, 120, 2), *range(92, 120, 7)})
    assert not workspace.imports.thin(1, dry_run=True).matches


def test_a_name_prints_in_a_code_page_that_lacks_its_letters(city, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    with pytest.raises(SystemExit, match="0"):
        main(["status"])
    assert "?ód?" in console.buffer.getvalue().decode("cp1252")
