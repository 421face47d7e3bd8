import os
import signal
import sys
import time

import numpy as np
import pandas as pd
import pytest

from dbafs_core import DbafsError
from dbafs_core.parallel import Executor, on_threads


@pytest.fixture(scope="module")
def scheduler():
    from distributed import LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", scheduler_port=0, **options) as cluster:
        yield cluster.scheduler_address


def test_local_processes_keep_the_order_and_report_progress():
    fractions = []
    results = Executor(2).map(
        lambda n: (n * n, os.getpid()), range(4), lambda _, done: fractions.append(done)
    )
    assert [square for square, _ in results] == [0, 1, 4, 9]
    assert os.getpid() not in {pid for _, pid in results}
    assert fractions == [0, 0.25, 0.5, 0.75, 1]


def test_threads_keep_the_order_though_the_first_job_ends_last():
    assert list(on_threads(lambda n: time.sleep(0.05 * (n == 0)) or n, range(5))) == [0, 1, 2, 3, 4]


def test_dask_gives_the_same_clusters_models_and_forecasts(scheduler, small_city, copy_of):
    city, local = copy_of(small_city), small_city.clusters()
    city.configure(compute={"scheduler": scheduler})
    np.testing.assert_array_equal(
        city.cluster(until=local.end).cell_data.profiles, local.cell_data.profiles
    )
    city.fit(until=local.end)
    requests = city.city.history().pickups(local.end, city.status().last).iloc[::40]
    pd.testing.assert_frame_equal(
        city.forecasting.forecast_requests(requests),
        small_city.forecasting.forecast_requests(requests),
        rtol=1e-6,
    )


def test_the_jobs_of_a_killed_worker_are_rerun(scheduler, tmp_path):
    marker = tmp_path / "killed"

    def draw(seed):
        if seed == 5 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return np.random.default_rng(seed).random()

    on_cluster = Executor(scheduler=scheduler).map(draw, range(12))
    assert marker.exists()
    assert on_cluster == Executor().map(draw, range(12))


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(DbafsError, match="`dask` extra"):
        Executor(scheduler="tcp://127.0.0.1:1").map(abs, [1])
