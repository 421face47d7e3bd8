import threading
from contextlib import ExitStack, contextmanager

import httpx
import pytest

from dbafs_core import Workspace
from dbafs_core.api.server import listen, make_server


@contextmanager
def serving(workspace, **options):
    server = make_server(Workspace(workspace.folder, read_only=True), **options)
    with listen("127.0.0.1", 0) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            with httpx.Client(base_url=url, trust_env=False, timeout=300) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def client_of():
    """Serves a workspace on loopback, as another process would: with caches of its own."""
    with ExitStack() as stack:
        yield lambda workspace, **options: stack.enter_context(serving(workspace, **options))


@pytest.fixture(scope="module")
def client(small_city):
    with serving(small_city) as client:
        yield client


@pytest.fixture(scope="module")
def place(small_city):
    point = small_city.clusters().clusters[0]
    return {"lat": point.lat, "lon": point.lon}
