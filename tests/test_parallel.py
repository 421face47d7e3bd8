import os
import signal
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest

from dbafs_core import DbafsError
from dbafs_core.parallel import JOBS_AHEAD_PER_THREAD, Executor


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
    results = Executor(2).on_threads(lambda n: time.sleep(0.05 * (n == 0)) or n, range(20))
    assert list(results) == list(range(20))


def test_threads_do_not_run_far_ahead_of_their_reader():
    items = iter(range(1000))
    assert next(Executor(2).on_threads(abs, items)) == 0
    assert next(items) == 2 * JOBS_AHEAD_PER_THREAD


def test_one_worker_starts_no_thread():
    with Executor(1).meanwhile(threading.get_ident) as beside:
        used = {beside(), *Executor(1).on_threads(lambda _: threading.get_ident(), range(3))}
    assert used == {threading.get_ident()}


def test_a_job_runs_while_the_block_does():
    both = threading.Barrier(2, timeout=30)
    with Executor(2).meanwhile(both.wait) as beside:
        assert {both.wait(), beside()} == {0, 1}


@pytest.mark.parametrize("workers", [1, 2])
def test_the_error_of_the_job_beside_comes_first(workers):
    with pytest.raises(ZeroDivisionError), Executor(workers).meanwhile(lambda: 1 / 0):
        raise KeyError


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
