from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from benchmarks import browser as tools

expect.set_options(timeout=tools.WAIT_MS)


@pytest.fixture(scope="session")
def browser():
    if tools.find_chromium() is None:
        pytest.skip("Chromium is not installed")
    with tools.chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def context(browser):
    """Shared, so that the dashboard's scripts are cached. Each tab is still its own session."""
    context = browser.new_context(viewport=tools.DESK)
    context.set_default_timeout(tools.WAIT_MS)
    context.add_init_script(tools.NO_ANIMATIONS)
    return context


@pytest.fixture
def page(context):
    page = context.new_page()
    yield page
    page.close()


@pytest.fixture
def maps_painted_on_demand(page):
    """Saves a third of the time of a test that takes no screenshot of a map."""
    page.add_init_script(tools.MAPS_PAINTED_ON_DEMAND)


@pytest.fixture(scope="session")
def serve():
    """The URL of a dashboard on a workspace or a bare folder. Each folder gets one server."""
    urls = {}
    with ExitStack() as servers:

        def url_of(workspace):
            folder = getattr(workspace, "folder", workspace)
            if folder not in urls:
                urls[folder], _ = servers.enter_context(
                    tools.serving(tools.dashboard_command(folder))
                )
            return urls[folder]

        yield url_of
