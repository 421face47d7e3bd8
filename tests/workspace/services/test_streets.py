import json

import numpy as np
import pytest
import shapely

from dbafs_core import DbafsError, NotReadyError, Workspace
from tests.overpass_server import overpass
from tests.positions import place
from tests.river_town import (
    busy_fleets,
    check_crosses_by_the_bridge,
    make_town,
    osm_xml,
    street,
    town_ways,
    write_features,
    write_osm,
)

HERE = place(100, 50)


@pytest.fixture
def town(tmp_path):
    """One vehicle is just across the river. The others, on this bank, keep the feed alive."""
    fleets = {
        minute: {"across": (100, -50), "along": (500, 50), "busy": (600 + minute % 400, 400)}
        for minute in range(0, 300, 15)
    }
    return make_town(tmp_path, fleets)


def nearest_m(town):
    return town.distances(*HERE).iloc[-1]


def test_streets_serve_vans_and_names_at_once_and_walks_on_request(town, tmp_path):
    stops = np.transpose([HERE, place(100, -50)])
    assert town.streets.survey() is None
    assert not town.streets.backdrop()
    survey = town.streets.add(write_osm(tmp_path))
    assert (survey.metric, survey.coverage, survey.warnings) == ("line", 1, ())
    assert survey.walking_km == pytest.approx(6 + 12 * 0.35 + 0.1, abs=0.01)
    assert nearest_m(town) == pytest.approx(100, abs=0.5)
    assert town.streets.within_walk(*HERE, 200) is None
    assert town.city.roads().legs(*stops).metres[0, 1] == pytest.approx(1900, abs=0.5)
    assert town.streets.name_of(*place(190, 50)) == "North Quay near North Row 2"

    Workspace(town.folder).streets.set_walk(True)  # as another process would
    assert nearest_m(town) == pytest.approx(400, abs=0.5)
    assert town.distances(*HERE).attrs["metric"] == "streets"

    town.streets.remove()
    assert nearest_m(town) == pytest.approx(100, abs=0.5)
    assert town.city.roads().name == "line"


def test_clusters_of_one_metric_are_not_used_with_another(town, tmp_path):
    by_line = town.cluster()
    town.streets.add(write_osm(tmp_path))
    assert town.status().cluster_loop.due_because is None

    town.streets.set_walk(True)
    assert "measured differently" in town.status().cluster_loop.due_because
    with pytest.raises(NotReadyError, match="dbafs update"):
        town.clusters()
    by_street = town.cluster()
    assert by_street.as_json()["metric"] == "streets"
    assert by_street.fingerprint != by_line.fingerprint

    town.streets.add(write_osm(tmp_path))
    assert town.status().cluster_loop.due_because is None
    town.streets.add(write_osm(tmp_path, [*town_ways(), ([(0, 50), (0, -50)], street())]))
    assert "measured differently" in town.status().cluster_loop.due_because


def test_a_van_goes_round_by_the_bridge_and_its_driver_gets_names_and_links(tmp_path):
    town = make_town(tmp_path, busy_fleets())
    town.streets.add(write_osm(tmp_path))
    plan = town.planning.plan(1, vans=1, depot=place(0, 400), pin=[place(100, -390)])
    (route,) = plan.routes
    track_m = check_crosses_by_the_bridge(town.reports.plan_file(plan, ".gpx"))
    assert route.length_km * 1000 == pytest.approx(track_m, abs=2)
    assert 2 * 2700 - 1 < track_m < 2 * 2700 + 700  # to the drop and back, and one collection
    assert route.stops[-1].name.startswith("Field Road near South Row")

    town.configure(streets={"navigation_url": "geo:{lat},{lon}"})
    link = "geo:{:.6f},{:.6f}".format(*route.stops[-1].place)
    assert f'<a href="{link}">Field Road' in town.reports.plan_file(plan, ".html").decode()
    assert f"/URI ({link})".encode() in town.reports.plan_file(plan, ".pdf")
    with pytest.raises(DbafsError, match="navigation_url"):
        town.configure(streets={"navigation_url": "javascript:{lat}{lon}"})


def test_a_bad_file_changes_nothing(town, tmp_path):
    before = town.streets.add(write_osm(tmp_path))
    files = sorted(town.folder.iterdir())
    (tmp_path / "cut.osm").write_text(osm_xml(town_ways())[:-500])
    far = write_features(tmp_path / "far.json", [(shapely.LineString([(9e4, 0), (9e4, 99)]), {})])
    for path in (tmp_path / "cut.osm", far, tmp_path / "absent.pbf"):
        with pytest.raises(DbafsError):
            town.streets.add(path, walk=True)
    assert town.streets.survey() == before
    assert sorted(town.folder.iterdir()) == files
    with pytest.raises(DbafsError, match="read-only"):
        Workspace(town.folder, read_only=True).streets.remove()


def test_streets_that_miss_the_fleet_or_vans_are_warned_of(town, tmp_path):
    survey = town.streets.add(write_osm(tmp_path, [([(0, -60), (300, -60)], {"highway": "path"})]))
    assert survey.coverage == pytest.approx(1 / 3)
    assert "cover the fleet badly: 67%" in survey.warnings[0]
    assert "drives stay straight lines" in survey.warnings[1]
    assert town.city.roads().name == "line"


def test_recorded_distances_cannot_follow_streets(study, copy_of):
    with pytest.raises(DbafsError, match="recorded by straight line"):
        copy_of(study).streets.set_walk(True)


def test_the_command_adds_describes_switches_and_removes(town, tmp_path, dbafs):
    def run(*arguments):
        status, out, err = dbafs("streets", *arguments, "-w", town.folder, "--json")
        return json.loads(out) if status == 0 else err

    assert "no streets yet" in run("--walk")
    assert "only one of" in run("a.pbf", "--download")
    assert run(write_osm(tmp_path), "--walk")["metric"] == "streets"
    assert run()["source"] == "town.osm"
    assert run("--no-walk")["metric"] == "line"
    assert run("--remove")["removed"]
    assert "No Overpass server is named" in run("--download")
    with overpass((200, {}, "<osm version='0.6'>"), (200, {}, osm_xml(town_ways()))) as server:
        assert "damaged" in run("--server", server.url)
        assert town.settings.streets.overpass_url == ""
        assert run("--download", "--server", server.url, "--walk")["source"] == server.url
    assert town.settings.streets.overpass_url == server.url
    assert nearest_m(town) == pytest.approx(400, abs=0.5)
