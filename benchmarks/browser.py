"""A real dashboard in a real Chromium, for the benchmarks and the browser tests."""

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
from playwright.sync_api import Browser, Page, sync_playwright

START_TIMEOUT_S = 240
WAIT_MS = 60_000
DESK = {"width": 1440, "height": 900}
PHONE = {"viewport": {"width": 390, "height": 844}, "user_agent": "Mozilla/5.0 (Android) Mobile"}
# With no graphics card, a spinner would take a core from the server that it waits for.
NO_ANIMATIONS = """{
    const sheet = new CSSStyleSheet();
    sheet.replaceSync('* {animation-duration: 0s !important; transition-duration: 0s !important}');
    document.adoptedStyleSheets.push(sheet);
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
    page.wait_for_function(
        """() => {
            const app = document.querySelector('[data-testid=stApp]');
            const idle = app?.dataset.testScriptState === 'notRunning' && app.querySelector('h1')
                && !app.querySelector('[data-testid=stSkeleton]');
            window.idleSince = idle ? window.idleSince || Date.now() : 0;
            return idle && Date.now() - window.idleSince > 500 && !(window.idleSince = 0);
        }""",
        polling=100,
    )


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
