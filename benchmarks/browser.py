"""A real dashboard in a real Chromium, for the benchmarks and the browser tests."""

import itertools
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
from playwright.sync_api import Browser, Locator, Page, sync_playwright

START_TIMEOUT_S = 240
WAIT_MS = 180_000  # only a failure waits this long, and a busy machine needs much of it
DESK = {"width": 1440, "height": 900}
PHONE = {"viewport": {"width": 390, "height": 844}, "user_agent": "Mozilla/5.0 (Android) Mobile"}
# With no graphics card, a spinner would take a core from the server that it waits for.
NO_ANIMATIONS = """{
    const sheet = new CSSStyleSheet();
    sheet.replaceSync('* {animation-duration: 0s !important; transition-duration: 0s !important}');
    document.adoptedStyleSheets.push(sheet);
}"""
# With no graphics card, painting takes most of a pydeck map's time. This leaves out that last step
# until `point_at_deck` asks for it; the layers are still built, and their shaders compiled.
MAPS_PAINTED_ON_DEMAND = """{
    const gl = WebGL2RenderingContext.prototype;
    for (const name of Object.keys(gl).filter(each => /^draw(Arrays|Elements)/.test(each))) {
        const draw = gl[name];
        gl[name] = function (...values) {
            if (this.canvas.closest?.('[data-painted]')) draw.apply(this, values);
        };
    }
}"""
CHROMIUM_FLAGS = [
    "--use-gl=angle",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    # Only WebGL needs the emulated graphics card; drawing the page through it is far slower.
    "--disable-gpu-compositing",
    "--disable-gpu-rasterization",
    # Blocks every outside request, and unlike Playwright's routing keeps the browser's cache.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
]


def find_chromium() -> str | None:
    return next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=CHROMIUM_FLAGS)
        yield browser
        browser.close()


def offline_page(browser: Browser, **options: Any) -> Page:
    """A tab of 1440 x 900 with a session of its own, which can reach only this machine."""
    options.setdefault("viewport", DESK)
    page = browser.new_page(**options)
    page.set_default_timeout(WAIT_MS)
    page.add_init_script(NO_ANIMATIONS)
    return page


def settle(page: Page) -> None:
    """Wait until the page's script has run to its end and its elements have loaded."""
    # Widgets wait up to 300 ms before they ask for a run. Counting ticks of the page's own timers,
    # and not the clock, leaves them that time even when the browser stalls.
    page.wait_for_function(
        """() => {
            const app = document.querySelector('[data-testid=stApp]');
            const idle = app?.dataset.testScriptState === 'notRunning' && app.querySelector('h1')
                && !app.querySelector('[data-testid=stSkeleton]');
            window.idleTicks = idle ? (window.idleTicks || 0) + 1 : 0;
            return window.idleTicks > 5 && !(window.idleTicks = 0);
        }""",
        polling=100,
    )


def choose(page: Page, label: str, option: str) -> None:
    """Pick an option of a select box, once no run can close its list."""
    settle(page)
    page.get_by_role("combobox", name=label).click()
    page.keyboard.type(option)
    page.get_by_role("option", name=option).first.click()


def point_at_deck(deck: Locator, spot: tuple[float, float] | None = None) -> str:
    """Rest the mouse on a pydeck map, by default its middle, and return the tooltip there.

    A map draws some time after its page has settled, and the tooltip shows that it has.
    """
    page, tooltip = deck.page, deck.locator(".deck-tooltip")
    settle(page)
    deadline = time.monotonic() + WAIT_MS / 1000
    for nudge in itertools.cycle((0, 1)):  # a map looks under the mouse only when it moves
        deck.evaluate("element => element.dataset.painted = 'yes'")
        deck.scroll_into_view_if_needed()
        if box := deck.bounding_box():
            across, down = spot or (box["width"] / 2, box["height"] / 2)
            page.mouse.move(box["x"] + across + nudge, box["y"] + down)
        page.wait_for_timeout(250)
        if tooltip.is_visible() or time.monotonic() > deadline:
            break
    if not tooltip.is_visible():
        raise TimeoutError(f"The map shows nothing to pick at {spot or 'its middle'}.")
    return tooltip.inner_text()


def click_deck(deck: Locator, spot: tuple[float, float] | None = None) -> str:
    """Click what `point_at_deck` finds, once, as a user would. Returns its tooltip."""
    tooltip = point_at_deck(deck, spot)
    deck.page.mouse.down()
    deck.page.mouse.up()
    return tooltip


def dashboard_command(folder: Path) -> list[str]:
    return [sys.executable, "-m", "dbafs_core", "app", "-w", str(folder), "--no-browser"]


@contextmanager
def serving(
    command: Sequence[str], port_flag: str = "--port", cwd: Path | None = None, **environment: str
) -> Iterator[tuple[str, int]]:
    """Start a Streamlit server on a free port. Yields its URL and its process id."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    arguments = [*command, port_flag, str(port)]
    server = subprocess.Popen(
        arguments, cwd=cwd, env=os.environ | environment, stdout=subprocess.DEVNULL
    )
    try:
        _wait_for(url, server)
        yield url, server.pid
    finally:
        server.terminate()
        try:
            server.wait(10)
        except subprocess.TimeoutExpired:
            server.kill()


def _wait_for(url: str, server: "subprocess.Popen[bytes]") -> None:
    deadline = time.monotonic() + START_TIMEOUT_S
    with httpx.Client(trust_env=False) as client:
        while server.poll() is None and time.monotonic() < deadline:
            try:
                client.get(f"{url}/_stcore/health")
                return
            except httpx.TransportError:
                time.sleep(0.2)
    raise RuntimeError("The dashboard did not start.")
