import pytest
import shapely

from dbafs_core import DbafsError
from dbafs_core.readers.live.overpass import download
from tests.overpass_server import overpass
from tests.river_town import osm_xml, town_ways

TOWN, REGION = osm_xml(town_ways()), shapely.box(7.79, 47.99, 7.82, 48.01)


def test_one_request_names_the_client_and_asks_for_the_region_alone(tmp_path):
    with overpass((200, {}, TOWN)) as server:
        download(server.url, REGION, tmp_path / "a")
    ((headers, query),) = server.requests
    assert headers["User-Agent"].startswith("DBAFS/")
    assert 'way["highway"](47.99000,7.79000,48.01000,7.82000);' in query
    assert (tmp_path / "a").read_text() == TOWN


def test_a_busy_server_is_waited_for_and_then_left_alone(tmp_path):
    waits = []
    with overpass((429, {"Retry-After": "45"}, ""), (504, {}, ""), (200, {}, TOWN)) as server:
        download(server.url, REGION, tmp_path / "a", wait=waits.append)
    assert waits == [45, 30]
    for replies, asked in (([(429, {}, "")] * 5, 3), ([(429, {"Retry-After": "9000"}, "")], 1)):
        with overpass(*replies) as server, pytest.raises(DbafsError, match=r"429.*Try later"):
            download(server.url, REGION, tmp_path / "a", wait=waits.append)
        assert len(server.requests) == asked


@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        ((404, {}, ""), "answered 404.*overpass_url"),
        ((200, {}, "<html>Welcome</html>"), "did not answer as an Overpass server"),
        ((200, {"Content-Length": "99999"}, TOWN), "Cannot fetch streets"),
        (
            (200, {}, TOWN.replace("</osm>", "<remark> runtime error: timed out </remark></osm>")),
            r"gave up halfway \(runtime error: timed out\)",
        ),
    ],
)
def test_a_bad_reply_is_explained(tmp_path, reply, problem):
    with overpass(reply) as server, pytest.raises(DbafsError, match=problem):
        download(server.url, REGION, tmp_path / "a")


def test_a_whole_region_is_not_asked_for(tmp_path):
    with overpass() as server, pytest.raises(DbafsError, match="more than 2,500"):
        download(server.url, shapely.box(7, 47, 9, 49), tmp_path / "a")
    assert server.requests == []
