import pytest
import shapely

from dbafs_core import DbafsError
from dbafs_core.readers.areas.districts import read_districts
from tests.river_town import lat_lon, write_features


@pytest.fixture
def read(tmp_path):
    def from_rows(*rows, **options):
        features = [
            (shapely.box(100 * n, 0, 100 * n + 100, 100), row) for n, row in enumerate(rows)
        ]
        return read_districts(write_features(tmp_path / "d.geojson", features), **options)

    return from_rows


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ({"id": 1, "NAME": "Ost"}, {"id": 2, "NAME": "West"}, ("Ost", "West")),
        ({"city_name": "X", "ward": "A"}, {"city_name": "X", "ward": "B"}, ("A", "B")),
        ({"nr": "11", "label": "Ost"}, {"nr": "12", "label": "West"}, ("Ost", "West")),
        ({"tract": "007", "km2": 1.5}, {"tract": "008", "km2": 2.5}, ("007", "008")),
        ({"name": "Ost"}, {"name": None}, ("Ost", "District 2")),
        ({"name": "Ost"}, {"name": "Ost"}, ("Ost",)),
        ({}, {}, ("District 1", "District 2")),
    ],
)
def test_the_names_are_found(read, first, second, names):
    assert read(first, second).names == names


def test_parts_with_one_name_are_one_district_with_their_residents(read):
    rows = [("A", "1.200"), ("B", 70), ("A", 300), ("B", 70), ("C", None)]
    districts = read(*({"name": name, "Einwohner": people} for name, people in rows))
    assert districts.population.tolist() == [1500, 70, 0]
    assert districts.name_of(*lat_lon((250, 50), (150, 50), (50, 500))) == ["A", "B", ""]


def test_columns_can_be_named_and_mistakes_are_explained(read):
    rows = (
        {"name": "A", "code": "x", "folk": 5, "pop_density": 9},
        {"name": "B", "code": "y", "folk": 6},
    )
    assert read(*rows).population is None
    chosen = read(*rows, name_column="CODE", population_column="folk")
    assert (chosen.names, chosen.population.tolist()) == (("x", "y"), [5, 6])
    with pytest.raises(DbafsError, match=r"no column 'nom'.*'name', 'code'"):
        read(*rows, name_column="nom")
    with pytest.raises(DbafsError, match="'x', which is not a number of people"):
        read(*rows, population_column="code")


def test_a_district_with_a_broken_coordinate_is_not_dropped_in_silence(read, tmp_path):
    assert read({"name": "A\x00\nB"}).names == ("A B",)
    path = tmp_path / "d.geojson"
    path.write_text(path.read_text().replace("48.0]", "null]", 1))
    with pytest.raises(DbafsError, match="not a number, in the feature"):
        read_districts(path)


def test_real_files(reference_data):
    zones = reference_data / "zones"
    assert "Wiehre" in read_districts(zones / "freiburg_stadtteile.geojson").names
    assert "SYLMAR" in read_districts(zones / "losangeles_neighborhoods.geojson").names
    tracts = read_districts(zones / "losangeles_dac_non_san_fernando.geojson")
    assert (tracts.names[0], tracts.population[0]) == ("06037207400", 1363)
