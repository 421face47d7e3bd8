import bz2
import re

import osmium
import pytest
import shapely

from dbafs_core import DbafsError
from dbafs_core.readers.streets.street_files import read_streets
from dbafs_core.settings.limits import LimitSettings
from tests.river_town import in_degrees, osm_xml, street, town_ways, write_osm


def as_pbf(path):
    target = path.with_suffix(".pbf")
    with osmium.SimpleWriter(target) as writer:
        for each in osmium.FileProcessor(path):
            writer.add(each)
    return target


def with_positions_on_ways(xml):
    """As Overpass answers `out geom`."""
    places = dict(re.findall(r'<node id="(\d+)" (.*?)>', xml))
    xml = re.sub(r'<nd ref="(\d+)"', lambda found: f"{found[0]} {places[found[1]]}", xml)
    return re.sub(r"<node.*?</node>", "", xml)


def test_every_form_of_an_extract_gives_the_same_streets(tmp_path):
    plain, xml = write_osm(tmp_path), osm_xml(town_ways())
    forms = {
        "no suffix": as_pbf(plain).read_bytes(),
        "town.osm.bz2": bz2.compress(xml.encode()),
        "windows.osm": b"\xef\xbb\xbf" + xml.replace("\n", "\r\n").encode(),
        "ways first.xml": osm_xml(town_ways(), ways_first=True, first_id=900, step=-1).encode(),
        "from an editor.osm": osm_xml(town_ways(), first_id=-1, step=-1).encode(),
        "geometry.osm": with_positions_on_ways(xml).encode(),
    }
    expected = read_streets(plain)
    assert len(expected.segments) == 6 * 5 + 12 * 2 + 1 + 1
    for name, content in forms.items():
        (tmp_path / name).write_bytes(content)
        assert read_streets(tmp_path / name).fingerprint == expected.fingerprint, name


def test_only_the_segments_that_touch_the_region_are_kept(tmp_path):
    through = [(-9000, 120), (9000, 120), (9000, 9000)], street("Long Road")
    region = in_degrees(shapely.box(350, 100, 450, 300))
    streets = read_streets(write_osm(tmp_path, [*town_ways(), through]), region)
    assert sorted(streets.of_segments("name")) == [
        *("Long Road", "Market Street", "Market Street", "North Row 3", "North Row 3")
    ]


def test_a_missing_node_breaks_a_way_and_does_not_bridge_it(tmp_path):
    path = write_osm(tmp_path, [([(east, 0) for east in range(0, 500, 100)], street())])
    path.write_text(re.sub(r'<node id="3".*', "", path.read_text()))
    assert read_streets(path).lengths_m == pytest.approx([100, 100], abs=0.1)


def test_the_limit_counts_only_what_is_kept(tmp_path):
    path, limits = write_osm(tmp_path), LimitSettings(street_segments=20)
    assert len(read_streets(path, in_degrees(shapely.box(-9, 390, 9, 410)), limits).segments) == 2
    with pytest.raises(DbafsError, match=r"more than 20 street segments.*limits.street_segments"):
        read_streets(path, None, limits)


def test_damage_gets_a_clear_error_and_leaves_no_file_behind(tmp_path):
    xml = write_osm(tmp_path).read_bytes()
    pbf, scratch = as_pbf(tmp_path / "town.osm").read_bytes(), tmp_path / "scratch"
    scratch.mkdir()
    for name, content, problem in [
        ("a.pbf", pbf[:-40], "damaged or cut short"),
        ("a.pbf", pbf[:-60] + bytes(30) + pbf[-30:], "damaged or cut short"),
        ("a.osm", xml[:-400], "damaged or cut short"),
        ("a.osm", xml.replace(b'lat="48', b'lat="north', 1), "damaged or cut short"),
        ("a.osm", xml.replace(b'ref="1"', b'ref="one"'), "damaged or cut short"),
        ("a.osm.pbf", b"<html>Not found</html>", "does not start as"),
        ("a.osm.pbf", b"", "does not start as"),
        ("a.osm", b'<osm version="0.6"></osm>', "holds no streets"),
        ("a.json", b'{"elements": []}', "Ask for XML"),
    ]:
        (tmp_path / name).write_bytes(content)
        with pytest.raises(DbafsError, match=f"{name}.* {problem}"):
            read_streets(tmp_path / name, scratch_folder=scratch)
    assert not any(scratch.iterdir())


def test_an_extract_of_another_city_is_refused(tmp_path):
    with pytest.raises(DbafsError, match="no streets in the city's area"):
        read_streets(write_osm(tmp_path), shapely.box(2, 48, 3, 49))
