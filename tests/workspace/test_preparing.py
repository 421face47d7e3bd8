import json

import pytest

from dbafs_core import Workspace
from dbafs_core.clustering.loop import ClusterLoop
from dbafs_core.clustering.ward import ConstrainedWard
from dbafs_core.simulation import Scenario, simulate
from dbafs_core.workspace.demo_finishing import finish_in_background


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
