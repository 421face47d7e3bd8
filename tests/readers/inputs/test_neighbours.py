import pytest

from dbafs_core import DbafsError
from dbafs_core.readers.inputs.neighbours import read_neighbours

NAMES, NUMBERS = ["Loop", "Near North", "Uptown"], ["01", "2", "3.10"]


def read(tmp_path, text, areas):
    path = tmp_path / "neighbours.csv"
    path.write_text(text)
    return read_neighbours(path, areas).to_numpy().tolist()


@pytest.mark.parametrize(
    ("text", "areas"),
    [
        ("area_a,area_b\nLoop,Near North\nNear North,Uptown\n", NAMES),
        ("one;other\nloop;NEAR_NORTH\n Near North ;Uptown\n", NAMES),
        ("id,focal,neighbor,weight\n7,Loop,Near North,1\n8,Near North,Uptown,1\n", NAMES),
        ("Loop,Near North\nNear North,Uptown\n", NAMES),
        ("from,to\n1,2\n2,3.10\n", NUMBERS),
    ],
)
def test_pairs_come_back_in_the_spelling_of_the_series(tmp_path, text, areas):
    assert read(tmp_path, text, areas) == [areas[:2], areas[1:]]


def test_areas_that_differ_only_in_case_stay_apart(tmp_path):
    assert read(tmp_path, "from,to\na,A\nA,b\n", ["a", "A"]) == [["a", "A"], ["A", "b"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area,Loop,Uptown\nLoop,0,1\nUptown,1,0\n", "need the columns area_a and area_b"),
        ("area_a,area_b\nLoop,Uptown\nLoop,\n", "Row 2 of the neighbours lacks a name"),
    ],
)
def test_other_tables_are_refused(tmp_path, text, message):
    with pytest.raises(DbafsError, match=message):
        read(tmp_path, text, NAMES)
