from tests.river_town import lat_lon, street, streets_of


def test_a_place_is_named_after_its_street_and_the_nearest_corner(tmp_path):
    names = streets_of(tmp_path).names.name_of(*lat_lon((250, 60), (810, -330), (500, 900)))
    assert names == ["North Quay near North Row 2", "South Row 5 near Field Road", ""]


def test_a_street_without_corners_or_a_name_gives_what_it_has(tmp_path):
    line = [(0, 0), (500, 0)]
    assert streets_of(tmp_path, [(line, street("Lone Road"))]).names.name_of(*lat_lon((9, 9))) == [
        "Lone Road"
    ]
    assert streets_of(tmp_path, [(line, street())]).names is None
