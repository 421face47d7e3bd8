import os
import shutil
import threading
import uuid
from pathlib import Path

import pytest
import sqlalchemy as sa
from filelock import FileLock

from dbafs_core import Workspace
from dbafs_core.cli.main import main
from dbafs_core.simulation import Scenario
from dbafs_core.workspace.demo import build_demo
from tests.feed_server import Server

SMALL_CITY = Scenario(days=20, vehicles=90, stretch=0.45)
FREIBURG_THREE_WEEKS = "2022-07-01T21:33"


pytest_plugins = ["pytester", "tests.skips", "tests.towns"]

SLOWEST_FIRST = ("test_accuracy", "browser", "test_dashboard", "workspace", "patterns", "cli")


def pytest_collection_modifyitems(items):
    """So that two workers begin by building different cities, and end together on short files."""

    def rank(item):
        part = Path(item.nodeid.partition("::")[0].removeprefix("tests/")).parts[0]
        return (*SLOWEST_FIRST, name := part.removesuffix(".py")).index(name)

    items.sort(key=rank)


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """Builds a named workspace once for all workers, and opens it read-only.

    DBAFS_TEST_CACHE names a folder that keeps them between runs.
    """
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    base = Path(os.environ.get("DBAFS_TEST_CACHE", base))

    def get(name, build):
        folder, finished = base / name, base / f"{name}.finished"
        with FileLock(base / f"{name}.lock"):
            if not finished.exists():
                shutil.rmtree(folder, ignore_errors=True)
                build(folder)
                finished.touch()
        return Workspace(folder, read_only=True)

    return get


@pytest.fixture(scope="session")
def study(built_once, reference_data):
    def build(folder):
        workspace = Workspace.import_study(reference_data / "sf-study", folder)
        workspace.update(prepare=False)
        workspace.close()

    return built_once("study", build)


@pytest.fixture(scope="session")
def freiburg(built_once, reference_data):
    """Fitted on its first three weeks."""

    def build(folder):
        workspace = Workspace.create(folder, "Europe/Berlin", name="Freiburg")
        workspace.data.ingest([reference_data / "freiburg" / "positions.parquet"])
        workspace.cluster(until=FREIBURG_THREE_WEEKS)
        workspace.forecasting.fit(until=FREIBURG_THREE_WEEKS)
        workspace.close()

    return built_once("freiburg", build)


@pytest.fixture(scope="session")
def small_city(built_once):
    """Simulated: fitted on 16 days, with a backtest on the last four."""

    def build(folder):
        workspace = Workspace.create(folder, SMALL_CITY.timezone, name="Milan")
        # Tests that refit a copy inherit these, and pytest already keeps every core busy.
        workspace.configure(
            city={"simulated": True}, compute={"workers": 1}, forecast={"validation_requests": 300}
        )
        workspace.close()
        build_demo(folder, SMALL_CITY, districts=False)

    return built_once("small_city", build)


@pytest.fixture(scope="session")
def copy_of(tmp_path_factory):
    def copy(workspace):
        folder = tmp_path_factory.mktemp("copy")
        shutil.copy(workspace.folder / "dbafs.toml", folder)
        with workspace.city.store.database._engine.connect() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(folder / "dbafs.sqlite"),))
        return Workspace(folder)

    return copy


@pytest.fixture
def postgres_url():
    """A fresh database on the server in DBAFS_TEST_POSTGRES."""
    if not (server := os.environ.get("DBAFS_TEST_POSTGRES")):
        pytest.skip("no PostgreSQL server; set DBAFS_TEST_POSTGRES")
    url, name = sa.make_url(server), f"test_{uuid.uuid4().hex}"
    engine = sa.create_engine(
        url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT"
    )
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        yield url.set(database=name).render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


@pytest.fixture
def start_server():
    servers = []

    def start():
        servers.append(Server())
        threading.Thread(target=servers[-1].serve_forever, args=[0.02], daemon=True).start()
        return servers[-1]

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def server(start_server):
    return start_server()


@pytest.fixture
def dbafs(capsys):
    """Runs the command line in this process. Returns the exit status, stdout and stderr."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(each) for each in arguments])
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture(autouse=True)
def no_method_of_an_earlier_test(monkeypatch):
    monkeypatch.setattr("dbafs_core.forecasting.methods.registry._registered", {})
