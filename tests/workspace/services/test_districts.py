import json

import numpy as np
import pandas as pd
import pytest
import shapely

from dbafs_core import DbafsError, NotReadyError
from tests.positions import at, place
from tests.river_town import make_town, write_features, write_osm

BANKS = [
    (shapely.box(-50, 0, 1050, 450), {"name": "North Bank", "population": 1000}),
    (shapely.box(-50, -900, 1050, 0), {"name": "=South Bank", "population": 6000}),
    (shapely.box(3000, 0, 4000, 450), {"name": "Far Fields", "population": 500}),
]


@pytest.fixture
def town(tmp_path):
    """Its one vehicle spends three hours on the north bank, and then one on the south."""
    fleets = {
        minute: {"only": (400 + minute / 100, 200 if minute < 180 else -200)}
        for minute in range(0, 240, 15)
    }
    town = make_town(tmp_path, fleets)
    town.districts.add(write_features(tmp_path / "banks.geojson", BANKS))
    return town


def test_each_district_gets_what_a_fine_grid_of_places_would(town):
    east, north = np.meshgrid(np.arange(-45, 1050, 10), np.arange(5, 450, 10))
    own, other = (np.hypot(east - 401, north - each) for each in (200, -200))
    access = town.districts.access(walk_m=300)
    table = access.table.set_index("district")
    assert list(table.index) == ["=South Bank", "North Bank", "Far Fields"]
    for name, share in (("North Bank", 0.75), ("=South Bank", 0.25)):
        walk_m, within = np.average(
            [(m.mean(), (m <= 300).mean()) for m in (own, other)], 0, [share, 1 - share]
        )
        assert table.loc[name, "walk_m"] == pytest.approx(walk_m, rel=0.02)
        assert table.loc[name, "share_within"] == pytest.approx(within, abs=0.01)
    assert table["share_in_area"].tolist() == pytest.approx([0.5, 1, 0], abs=0.001)
    assert np.isnan(table.loc["Far Fields", "walk_m"])
    # Half of the south bank's 6,000 live in the area.
    assert access.weighted_by == "population"
    assert access.walk_m == pytest.approx(np.average(table["walk_m"][:2], weights=[3, 1]), rel=1e-3)


def test_by_street_the_river_keeps_a_vehicle_from_the_other_bank(town, tmp_path):
    def south_share():
        return town.districts.access(end=at(170), walk_m=400).table["share_within"][0]

    assert south_share() > 0.1
    town.streets.add(write_osm(tmp_path), walk=True)
    assert south_share() == 0


def test_places_and_clusters_take_the_names_but_a_given_name_stays(town, tmp_path):
    assert town.streets.name_of(*place(0, 100)) == "North Bank"
    town.configure(clustering={"min_pickups_per_day": 0})
    town.cluster()
    grid = town.clusters().grid
    names = town.clustering.apply_labels((grid.lat > place(0, 0)[0]).astype(int), "banks").names
    assert names == {1: "=South Bank", 2: "North Bank"}
    town.clustering.rename({2: "Mine"})
    assert town.clusters().names == {1: "=South Bank", 2: "Mine"}
    town.districts.add(
        write_features(
            tmp_path / "one.json", [(shapely.box(-900, -900, 2000, 900), {"name": "All"})]
        )
    )
    assert town.clusters().names == {1: "All", 2: "Mine"}
    assert town.clustering.rename({2: ""}).names == {1: "All", 2: "All (2)"}
    town.districts.remove()
    assert town.clusters().names == {1: "Cluster 1", 2: "Cluster 2"}


def test_mistakes_are_explained_and_change_nothing(town, tmp_path):
    with pytest.raises(DbafsError, match="None of the districts lies in the system area"):
        town.districts.add(write_features(tmp_path / "far.geojson", BANKS[2:]))
    assert len(town.districts.stored()) == 3
    with pytest.raises(DbafsError, match="from 10 to 2,000 m"):
        town.districts.access(walk_m=0)
    with pytest.raises(NotReadyError, match="no data in this period"):
        town.districts.access(start=at(9000))


def test_the_command_prints_and_writes_the_table(town, tmp_path, dbafs):
    status, out, _ = dbafs("districts", "-w", town.folder, "--out", tmp_path / "a.csv", "--json")
    document = json.loads(out)
    assert (status, document["metric"], document["districts"][2]["walk_m"]) == (0, "line", None)
    assert pd.read_csv(tmp_path / "a.csv")["district"][0] == "'=South Bank"
    assert "=South Bank was served worst" in dbafs("districts", "-w", town.folder)[1]
