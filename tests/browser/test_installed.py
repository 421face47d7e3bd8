import subprocess
import sys
from pathlib import Path

from playwright.sync_api import expect

from benchmarks.browser import serving

ROOT = Path(__file__).resolve().parents[2]


def test_the_wheel_serves_the_demo_outside_the_checkout(page, small_city, tmp_path):
    site = tmp_path / "site"
    install = ["install", "--no-deps", "--no-build-isolation", "--no-index", "--target", site, ROOT]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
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
