import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.browser import serving

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = tmp_path_factory.mktemp("installed") / "site"
    install = ["install", "--no-deps", "--no-build-isolation", "--no-index", "--target", site, ROOT]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    return site


def test_the_wheel_serves_the_api_outside_the_checkout(site, small_city, tmp_path):
    point = small_city.clusters().clusters[0]
    command = [sys.executable, str(site / "bin" / "dbafs"), "api", "-w", str(small_city.folder)]
    with serving(command, cwd=tmp_path, PYTHONPATH=str(site)) as (url, _):
        asked = {"lat": point.lat, "lon": point.lon}
        reply = httpx.get(f"{url}/v1/forecast", params=asked, trust_env=False, timeout=300)
    assert (site / "dbafs_core" / "api" / "server.py").is_file()
    assert reply.json()["distance_m"] == pytest.approx(small_city.forecast(**asked).distance_m)


def test_the_wheel_serves_the_demo_outside_the_checkout(site, page, small_city, tmp_path):
    where = "from dbafs_core.app_files import app_folder; print(app_folder())"
    found = subprocess.check_output([sys.executable, "-c", where], cwd=site, text=True)
    assert Path(found.strip()) == site / "dbafs_app"
    assert (site / "dbafs_app" / ".streamlit" / "config.toml").is_file()

    command = [
        sys.executable,
        str(site / "bin" / "dbafs"),
        "demo",
        "-w",
        str(small_city.folder),
        "--no-browser",
    ]
    with serving(command, cwd=tmp_path, PYTHONPATH=str(site), DBAFS_READ_ONLY="1") as (url, _):
        page.goto(url)
        expect(page.locator(".dbafs-answer")).to_contain_text("the nearest bike will be about")
        expect(page.frame_locator("iframe").locator("canvas")).to_be_visible()
