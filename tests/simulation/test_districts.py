import pytest
import shapely

from dbafs_core.simulation import Scenario
from dbafs_core.simulation.districts import compass_districts


def test_the_districts_share_out_the_area_and_lie_where_their_names_say():
    town = Scenario()
    districts = compass_districts(town.area)
    assert shapely.area(districts.shapes).sum() == pytest.approx(town.area.area, rel=1e-3)
    assert shapely.union_all(districts.shapes).area == pytest.approx(town.area.area, rel=1e-3)
    lat, lon = town.area.centroid.y, town.area.centroid.x
    names = districts.name_of(
        [lat, lat + 0.02, lat, lat - 0.014], [lon, lon, lon + 0.03, lon - 0.02]
    )
    assert names == ["Centre", "North", "East", "South-west"]
