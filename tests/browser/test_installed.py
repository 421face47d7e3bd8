import json
import os
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.browser import serving

ROOT = Path(__file__).resolve().parents[2]


def install(source, site):
    options = ["--no-deps", "--no-build-isolation", "--no-index", "--target", site]
    command = [sys.executable, "-m", "pip", "install", *options, source]
    subprocess.run(command, check=True, capture_output=True)
    return site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return install(ROOT, tmp_path_factory.mktemp("installed") / "site")


def test_a_git_url_installs_the_same_files(site, tmp_path):
    git = ["git", f"--git-dir={tmp_path / 'dbafs.git'}", f"--work-tree={ROOT}"]
    git += ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for step in ("init", "add --all", "commit --no-verify --no-gpg-sign -m All"):
        subprocess.run([*git, *step.split()], cwd=ROOT, check=True, capture_output=True)
    from_git = install(f"git+{(tmp_path / 'dbafs.git').as_uri()}", tmp_path / "site")

    def files(folder):
        paths = (path for path in folder.glob("dbafs_*/**/*") if "__pycache__" not in path.parts)
        return {path.relative_to(folder): path.read_bytes() for path in paths if path.is_file()}

    assert files(from_git) == files(site) != {}


def test_the_wheel_plans_outside_the_checkout(site, small_city, tmp_path):
    command = [sys.executable, site / "bin" / "dbafs", "plan", "--moves", "3", "--json"]
    command += ["--out", "sheets.html", "-w", small_city.folder]
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment)
    assert sum(move["vehicles"] for move in json.loads(printed)["moves"]) == 3
    assert "Van 1" in (tmp_path / "sheets.html").read_text()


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
