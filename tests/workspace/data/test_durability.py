"""Real processes, killed in mid-write or working side by side."""

import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

from dbafs_core import Workspace
from dbafs_core.simulation import Scenario, simulate
from tests.killing import kill_during


@pytest.fixture(scope="module")
def positions():
    return pd.concat(simulate(Scenario(days=2, vehicles=40, stretch=0.3)), ignore_index=True)


@pytest.fixture(params=["sqlite", "postgresql"])
def city(request, tmp_path):
    database = request.getfixturevalue("postgres_url") if request.param == "postgresql" else None
    workspace = Workspace.create(tmp_path / "city", "Europe/Rome", database=database)
    workspace.configure(compute={"workers": 1}, clustering={"k": 1})
    yield workspace
    workspace.close()


def test_a_killed_ingest_keeps_what_was_there_and_a_rerun_completes(city, positions, tmp_path):
    times = positions.time.unique()
    city.city.store.snapshots.add([positions[positions.time.isin(times[::3])]])
    before = city.status()
    positions.to_parquet(tmp_path / "all.parquet")
    kill_during("INSERT INTO", 101, "ingest", tmp_path / "all.parquet", "-w", city.folder)
    reopened = Workspace(city.folder)
    assert reopened.status() == before
    reopened.data.ingest(tmp_path / "all.parquet")
    assert (city.status().snapshots, city.status().positions) == (len(times), len(positions))


@pytest.mark.parametrize("city", ["sqlite"], indirect=True)
def test_a_killed_removal_removes_nothing(city, positions):
    city.city.store.snapshots.add([positions[:200]])
    before = city.status()
    kill_during("DELETE FROM dbafs_imports", 1, "remove", 1, "--yes", "-w", city.folder)
    assert Workspace(city.folder).status() == before


@pytest.mark.parametrize("city", ["sqlite"], indirect=True)
def test_a_killed_fit_keeps_the_old_models_and_a_rerun_completes(city, positions):
    city.city.store.snapshots.add([positions])
    city.configure(forecast={"validation_requests": 100})
    last, place = positions.time.max(), positions[["lat", "lon"]].median()
    city.fit(until=last - pd.Timedelta(hours=6))
    before = city.forecast(*place).distance_m
    kill_during("DELETE FROM dbafs_results", 1, "fit", "-w", city.folder)
    reopened = Workspace(city.folder)
    assert reopened.status().model_loop.end < last
    assert reopened.forecast(*place).distance_m == before
    reopened.fit()
    assert city.status().model_loop.end == last


class LiveFeed(BaseHTTPRequestHandler):
    def __init__(self, documents, *arguments):
        self.documents = documents
        super().__init__(*arguments)

    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(next(self.documents)).encode())

    def log_message(self, *_):
        pass


def test_a_collector_a_refit_and_two_readers_work_at_once(city, positions):
    city.city.store.snapshots.add([positions])
    city.fit()
    last, place = positions.time.max(), positions[["lat", "lon"]].median()
    bikes = positions[positions.time == last][["vehicle_id", "lat", "lon"]].to_dict("records")
    documents = (
        {"last_updated": last.timestamp() + 60 * minute, "data": {"bikes": bikes}}
        for minute in range(1, 10_000)
    )
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(LiveFeed, documents))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    refitted = threading.Event()

    def read():
        reader, seen = Workspace(city.folder, read_only=True), set()
        while not refitted.is_set() and collector.poll() is None:
            reader.forecast(*place)
            seen.add(reader.status().snapshots)
            refitted.wait(1)
        reader.close()
        return seen

    dbafs = [sys.executable, "-m", "dbafs_core"]
    collect = [
        "collect",
        f"http://127.0.0.1:{server.server_port}",
        "--interval",
        "0.3",
        "--no-update",
    ]
    collector = subprocess.Popen(
        [*dbafs, *collect], cwd=city.folder, stderr=subprocess.PIPE, text=True
    )
    with collector, ThreadPoolExecutor() as threads:
        try:
            log = collector.stderr.readline()
            readers = [threads.submit(read) for _ in range(2)]
            refit = subprocess.run([*dbafs, "fit"], cwd=city.folder, capture_output=True, text=True)
            refitted.set()
            seen = [reader.result(timeout=300) for reader in readers]
        finally:
            refitted.set()
            collector.terminate()
        log += collector.stderr.read()
    server.shutdown()
    server.server_close()
    assert (refit.returncode, collector.returncode) == (0, 0), refit.stderr + log
    assert "database" not in log
    assert "Traceback" not in log
    assert all(len(counts) > 1 for counts in seen)
    assert city.status().model_loop.end > last
