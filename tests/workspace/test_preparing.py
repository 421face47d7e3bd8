import json
import shutil

import pandas as pd
import pytest

from dbafs_core import Workspace
from dbafs_core.clustering.loop import ClusterLoop
from dbafs_core.clustering.ward import ConstrainedWard
from dbafs_core.forecasting.methods.fleet import stays
from dbafs_core.memo import Memo
from dbafs_core.progress import silent
from dbafs_core.simulation import Scenario, simulate
from dbafs_core.simulation.districts import compass_districts
from dbafs_core.storage.removal import Scope
from dbafs_core.storage.results import PREPARED
from dbafs_core.workspace.data import piles
from dbafs_core.workspace.data import service as data_service
from dbafs_core.workspace.demo_finishing import finish_in_background
from dbafs_core.workspace.preparing import update_and_prepare
from dbafs_core.workspace.services import diagnostics
from dbafs_core.workspace.stored.districts import save_districts


def town(folder, days):
    scenario = Scenario(days=days, vehicles=25, stretch=0.2, poll_minutes=30)
    workspace = Workspace.create(folder, scenario.timezone)
    workspace.configure(
        compute={"workers": 1},
        clustering={"k": 1},
        history={"step_minutes": 60},
        forecast={"validation_requests": 100},
    )
    workspace.city.store.snapshots.add(simulate(scenario))
    return workspace


def must_not_work(what, _fraction):
    pytest.fail(f"A page had to wait for: {what}")


def test_update_prepares_what_it_can_and_says_what_it_cannot(dbafs, tmp_path, monkeypatch):
    town(tmp_path, days=4).close()
    done = json.loads(dbafs("update", "-w", tmp_path, "--json")[1])
    assert done["fitted"]
    assert [note.partition(".")[0] for note in done["notes"]] == [
        "The Regimes page was not prepared"
    ]
    visited = Workspace(tmp_path)
    assert visited.demand.latest(must_not_work).curves.sites
    expected = ClusterLoop(visited.clusters().cell_data, visited.settings.clustering).run(1).quality
    monkeypatch.delattr(ConstrainedWard, "quality")
    assert visited.clustering.trial(1).quality.equals(expected)
    assert not visited.update(progress=must_not_work).fitted


@pytest.fixture(scope="module")
def updated(tmp_path_factory):
    workspace = town(tmp_path_factory.mktemp("updated"), days=4)
    save_districts(workspace.city.store, compass_districts(workspace.area()))
    workspace.update()
    workspace.close()
    return workspace.folder


@pytest.fixture
def visited(updated, tmp_path):
    return Workspace(shutil.copytree(updated, tmp_path / "visited"))


def prepared_kinds(workspace):
    return [each for each in workspace.city.store.results.revisions() if each.startswith(PREPARED)]


def first_results(workspace, progress=silent):
    """Asked for as the pages do, with each default spelt out."""
    settings, point = workspace.settings.planning, workspace.clusters().clusters[0]
    outlook = workspace.planning.outlook(
        method=workspace.forecasting.default_method(),
        walk_m=settings.walk_m,
        cell_size_m=workspace.planning.cell_sizes_m()[0],
        progress=progress,
    )
    plan = workspace.planning.shift_plan(
        settings.shift_minutes, vans=settings.vans, progress=progress
    )
    diagnosis, quality = workspace.diagnostics.model_point(1), workspace.data.quality()
    return {
        "forecast": workspace.forecast(point.lat, point.lon, method="fleet").as_json(),
        "outlook": [outlook.as_json(), outlook.table().to_csv()],
        "plan": [plan.as_json(), workspace.reports.plan_file(plan, ".geojson")],
        "access": workspace.districts.access(progress=progress).as_json(),
        "diagnosis": [diagnosis.ljung_box, diagnosis.components.to_csv(), diagnosis.model],
        "quality": [pd.DataFrame(each).to_csv() for each in (quality.fleet, quality.gaps)],
        "coverage": [quality.coverage_by_day.to_dict(), quality.strays.to_csv()],
        "piles": workspace.piles.find(),
    }


def forget_linked_days(monkeypatch):
    """As in a new process."""
    monkeypatch.setattr(stays, "_LINKED_DAYS", Memo(100))
    monkeypatch.setattr(stays, "_TABLES", Memo(2))


def test_prepared_results_take_no_work_and_equal_fresh_ones(visited, monkeypatch):
    forget_linked_days(monkeypatch)
    with monkeypatch.context() as patched:
        patched.delattr(stays, "link_day")
        patched.delattr(diagnostics, "diagnose")
        patched.delattr(data_service, "find_gaps")
        patched.delattr(piles, "find_piles")
        prepared = first_results(visited, must_not_work)
    for kind in prepared_kinds(visited):
        visited.city.store.results.delete(kind)
    forget_linked_days(monkeypatch)
    assert first_results(Workspace(visited.folder)) == prepared


def test_new_data_or_settings_outdate_what_was_prepared(visited):
    before = visited.planning.outlook(progress=must_not_work)
    later = before.now + pd.Timedelta(hours=1)
    fleet = visited.vehicles()
    poll = pd.DataFrame({"time": later, "lat": fleet.lat, "lon": fleet.lon})
    visited.city.store.snapshots.add([poll])
    assert visited.planning.outlook().now == later

    visited.update()
    usual = visited.planning.shift_plan(progress=must_not_work)
    visited.configure(planning={"van_speed_kmh": 1})
    assert visited.planning.shift_plan().as_json() != usual.as_json()


def test_removing_data_leaves_no_prepared_copy_of_it(visited):
    assert prepared_kinds(visited)
    visited.city.store.remove(Scope(start=visited.span().last))
    assert not prepared_kinds(visited)


def test_a_collector_prepares_nothing_that_its_next_poll_would_outdate(visited):
    visited.configure(planning={"vans": 3})
    update_and_prepare(visited.city, must_not_work, polling=True)
    with pytest.raises(pytest.fail.Exception):
        visited.update(progress=must_not_work)


def test_the_demo_is_finished_by_another_process_which_can_be_stopped(tmp_path):
    demo = town(tmp_path, days=8)
    demo.cluster()
    job = demo.regimes.job
    reader = Workspace(tmp_path, read_only=True)
    finish_in_background(reader)
    assert not reader.regimes.job.state.running

    finish_in_background(demo)
    job.stop()
    assert (job.wait().error, demo.regimes.first_look()) == (None, None)

    finish_in_background(demo)
    assert job.wait().error is None
    assert demo.regimes.first_look().fit.regimes
    assert demo.demand.latest(must_not_work).curves.sites

    finish_in_background(demo)
    assert not job.state.running
