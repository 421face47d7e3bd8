import pandas as pd

from dbafs_core.planning.texts import place_labels


def test_a_bearing_stands_in_for_a_missing_name_and_tells_equal_ones_apart():
    places = pd.DataFrame(
        {"name": ["Docks", "", "Park", "Docks", ""], "place": ["1 km N", *"ABCD"]}, dtype=object
    )
    assert place_labels(places).tolist() == ["Docks, 1 km N", "A", "Park", "Docks, C", "D"]
