"""The HTTP API on a simulated city of 500 vehicles: alone, and beside a collector and a refit.

For a shorter run: `python -m benchmarks.api --seconds 10`.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import numpy as np

from benchmarks.browser import serving
from benchmarks.harness import Row, duration
from dbafs_core import Workspace
from dbafs_core.arrays import FloatArray
from dbafs_core.simulation import Scenario
from dbafs_core.storage import Snapshot
from dbafs_core.workspace.demo import ingest_simulation

CITY = Scenario(days=21, vehicles=550, stretch=1.08)
CLIENTS, WARM_REQUESTS, TARGET_S = 20, 200, 0.05
POLL_EVERY_S = 2
DBAFS = [sys.executable, "-m", "dbafs_core"]


def run(seconds: float = 60) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        with closing(Workspace.create(folder, CITY.timezone)) as workspace:
            workspace.configure(city={"simulated": True})
            workspace.city.set_area(CITY.area)
            ingest_simulation(workspace.city, CITY)
            workspace.update()
        return measure(Path(folder), seconds)


def measure(folder: Path, seconds: float) -> list[Row]:
    """On a fitted workspace, which is added to and reclustered."""
    with closing(Workspace(folder)) as workspace:
        fleet, clusters = workspace.vehicles(), workspace.clusters()
    assert fleet is not None
    west, south, east, north = clusters.area.bounds
    places = np.random.default_rng(0).uniform((south, west), (north, east), (5000, 2))
    places = places[clusters.contains(*places.T)]
    with serving([*DBAFS, "api", "-w", str(folder)]) as (url, _):
        warm = _warm(url, places, len(fleet))
        with _collector(folder, fleet):
            return [warm, _under_load(url, places, folder, 2 + (clusters.k or 0) % 3, seconds)]


def _warm(url: str, places: FloatArray, vehicles: int) -> Row:
    """Each request is for a place of its own, so that no cache of answers could help."""
    taken_s = []
    with httpx.Client(base_url=url, trust_env=False, timeout=None) as client:
        for lat, lon in places[: WARM_REQUESTS + 1]:
            start_s = time.perf_counter()
            client.get("/v1/forecast", params={"lat": lat, "lon": lon}).raise_for_status()
            taken_s.append(time.perf_counter() - start_s)
    median_s, slow_s = np.quantile(taken_s[1:], [0.5, 0.95])
    measured = f"median {duration(median_s)}, 95% within {duration(slow_s)}"
    work = f"A warm forecast at a new place, {vehicles} vehicles"
    return Row(work, measured, f"under {duration(TARGET_S)}", bool(median_s < TARGET_S))


def _under_load(url: str, places: FloatArray, folder: Path, k: int, seconds: float) -> Row:
    """The clients go on for `seconds`, and at least until a recluster and its refit are done."""
    stop, start_s = threading.Event(), time.monotonic()
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(_client, url, places, seed, stop) for seed in range(CLIENTS)]
        try:
            for command in (["cluster", "--k", str(k)], ["fit"]):
                subprocess.run([*DBAFS, *command, "-w", folder], check=True, capture_output=True)
            time.sleep(max(seconds - (time.monotonic() - start_s), POLL_EVERY_S))
        finally:
            stop.set()
    answers = [answer for client in clients for answer in client.result()]
    errors = Counter(error for error, _, _ in answers if error)
    moments = {now for _, now, _ in answers if now}
    median_s = float(np.median([taken_s for _, _, taken_s in answers]))
    for error, times in errors.most_common(3):
        print(f"{times} times: {error}")
    return Row(
        f"{CLIENTS} clients for {time.monotonic() - start_s:.0f} s, beside a collector and a refit",
        f"{errors.total()} errors in {len(answers):,} requests, answered from {len(moments)} "
        f"snapshots in turn; median {duration(median_s)}",
        "no errors",
        not errors and len(moments) > 1,
    )


def _client(
    url: str, places: FloatArray, seed: int, stop: threading.Event
) -> list[tuple[str | None, str | None, float]]:
    """For each request: its error, the "now" of its forecast, and its seconds."""
    random, answers = np.random.default_rng(seed), []
    paths = ["forecast", "forecasts", "outlook", "clusters", "health"]
    with httpx.Client(base_url=f"{url}/v1", trust_env=False, timeout=120) as client:
        while not stop.is_set():
            path = str(random.choice(paths, p=[0.92, 0.02, 0.005, 0.025, 0.03]))
            asked = [{"lat": lat, "lon": lon} for lat, lon in random.choice(places, 5).tolist()]
            start_s = time.perf_counter()
            try:
                if path == "forecasts":
                    reply = client.post(path, json={"requests": asked})
                else:
                    reply = client.get(path, params=asked[0] if path == "forecast" else None)
                failed = reply.is_error or '"error"' in reply.text or "not_ready" in reply.text
                error, now = (reply.text[:200], None) if failed else (None, reply.json().get("now"))
            except httpx.HTTPError as failure:
                error, now = repr(failure), None
            answers.append((error, now, time.perf_counter() - start_s))
    return answers


@contextmanager
def _collector(folder: Path, fleet: Snapshot) -> Iterator[None]:
    """`dbafs collect`, on a feed whose clock gains a minute at every request."""
    random, moment_s = np.random.default_rng(0), fleet.time.timestamp()

    class Feed(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            nonlocal moment_s
            moment_s += 60
            some = fleet.take(random.random(len(fleet)) < 0.98)
            rows = zip(some.vehicle_id, some.lat, some.lon, strict=True)
            bikes = [{"bike_id": name, "lat": lat, "lon": lon} for name, lat, lon in rows]
            self.send_response(200)
            self.end_headers()
            self.wfile.write(
                json.dumps({"last_updated": moment_s, "data": {"bikes": bikes}}).encode()
            )

        def log_message(self, *_: object) -> None:
            pass

    with HTTPServer(("127.0.0.1", 0), Feed) as feed:
        threading.Thread(target=feed.serve_forever, daemon=True).start()
        command = ["collect", f"http://127.0.0.1:{feed.server_port}", "--no-update"]
        command += ["--interval", str(POLL_EVERY_S), "-w", str(folder)]
        quiet = subprocess.DEVNULL
        with subprocess.Popen([*DBAFS, *command], stdout=quiet, stderr=quiet) as collector:
            try:
                yield
            finally:
                collector.terminate()
                feed.shutdown()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    for row in run(parser.parse_args().seconds):
        print(f"{row.work}: {row.measured}. Target: {row.target}.")
