import numpy as np
import pandas as pd
import pytest

from dbafs_core import Workspace
from dbafs_core.geography import great_circle_m
from tests.positions import at, place, positions

DEPOT = 1000, 2000


def town(piled=lambda minute: 60, spread_m=8, vehicles=300, side_m=4000):
    """Scattered vehicles, and a depot, polled for five hours."""
    rng = np.random.default_rng(0)
    street = {f"s{n}": rng.uniform(0, side_m, 2) for n in range(vehicles)}
    depot = rng.normal(DEPOT, spread_m, (400, 2))
    fleets = {m: street | {f"d{n}": depot[n] for n in range(piled(m))} for m in range(0, 300, 15)}
    return positions(fleets)


def holding(tmp_path, table):
    workspace = Workspace.create(tmp_path, "UTC")
    workspace.city.store.snapshots.add([table])
    return workspace


@pytest.mark.parametrize(("piled", "spread_m"), [(40, 0), (60, 8), (400, 30)])
def test_a_planted_pile_is_found_and_its_circle_holds_it(tmp_path, piled, spread_m):
    workspace = holding(tmp_path, town(lambda _: piled, spread_m))
    (pile,) = workspace.piles.find()
    assert great_circle_m(pile.lat, pile.lon, *place(*DEPOT)) < 10
    assert pile.vehicles == pytest.approx(piled, rel=0.05)
    assert pile.radius_m <= 60 + 3 * spread_m


@pytest.mark.parametrize(
    ("make", "piles"),
    [
        pytest.param(lambda: town(lambda m: 80 * (m < 60)), 1, id="a depot by night"),
        pytest.param(lambda: town(lambda _: 15, vehicles=50), 1, id="in a small fleet"),
        pytest.param(lambda: town(lambda _: 20), 0, id="a busy corner"),
        pytest.param(lambda: town(lambda m: 80 * (m == 60)), 0, id="a passing crowd"),
        pytest.param(lambda: town(lambda _: 0, vehicles=1500, side_m=600), 0, id="full streets"),
        pytest.param(lambda: town().assign(station_id="1"), 0, id="a station"),
        pytest.param(lambda: town().assign(disabled=True), 0, id="all disabled"),
    ],
)
def test_what_is_a_pile_and_what_is_not(tmp_path, make, piles):
    assert len(holding(tmp_path, make()).piles.find()) == piles


def test_an_excluded_pile_is_neither_supply_nor_demand(tmp_path):
    moves = [
        ("out", DEPOT, (0, 0), 15),
        ("in", (0, 500), DEPOT, 45),
        ("ride", (0, 0), (900, 0), 75),
    ]
    tracks = {
        m: {name: there if m > left else here for name, here, there, left in moves}
        for m in range(0, 300, 15)
    }
    workspace = holding(tmp_path, pd.concat([town(), positions(tracks)]))

    def seen():
        pickups = workspace.city.history().pickups(at(0), at(300))["time"].tolist()
        return workspace.distances(*place(*DEPOT)).min(), pickups

    walk_m, pickups = before = seen()
    assert (walk_m < 10, pickups) == (True, [at(15), at(45), at(75)])
    workspace.piles.exclude(workspace.piles.find())
    (pile,), (walk_m, pickups) = workspace.piles.find(), seen()
    assert (pile.excluded, walk_m > pile.radius_m - 10, pickups) == (True, True, [at(75)])
    assert not any(name.startswith("d") for name in workspace.vehicles().vehicle_id)
    workspace.piles.include([pile])
    assert seen() == before


def test_the_warehouse_of_los_angeles(tmp_path, reference_data):
    start = pd.Timestamp("2019-02-19 08:00Z")
    hours = [("time", ">=", start), ("time", "<", start + pd.Timedelta(hours=12))]
    table = pd.read_parquet(reference_data / "los-angeles" / "positions.parquet", filters=hours)
    (pile,) = holding(tmp_path, table).piles.find()
    assert great_circle_m(pile.lat, pile.lon, 33.9902, -118.4628) < 20
    assert pile.most_vehicles > 350
