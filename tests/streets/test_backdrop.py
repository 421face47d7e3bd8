import pytest
import shapely

from tests.river_town import in_degrees, streets_of, town_ways


def test_a_backdrop_is_cut_to_the_view_and_drops_lesser_lines_first(tmp_path):
    path = [(0, 50), (100, 120), (200, 50)], {"highway": "footway"}
    streets = streets_of(tmp_path, [*town_ways(), path])
    view = in_degrees(shapely.box(-20, -100, 300, 150)).bounds
    backdrop = streets.scenery.backdrop(view)
    assert list(backdrop.lines) == ["water", "path", "street"]
    assert shapely.total_bounds(list(backdrop.lines.values())) == pytest.approx(view)
    assert "OpenStreetMap" in backdrop.credit
    points = shapely.get_num_coordinates(list(backdrop.lines.values())).sum()
    assert list(streets.scenery.backdrop(view, points - 1).lines) == ["water", "street"]
    assert not streets.scenery.backdrop((0, 0, 1, 1))
