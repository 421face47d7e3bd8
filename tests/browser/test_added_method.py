"""The example method, installed with pip beside a wheel of DBAFS, and then removed."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from benchmarks.browser import serving
from dbafs_core import DbafsError

ROOT = Path(__file__).resolve().parents[2]

pytestmark = pytest.mark.usefixtures("maps_painted_on_demand")


def test_an_installed_method_takes_part_everywhere(page, small_city, copy_of, tmp_path):
    site, city = tmp_path / "site", copy_of(small_city)
    install = ["install", "--no-deps", "--no-build-isolation", "--no-index", "--target", site]
    packages = ROOT, ROOT / "examples" / "smoothing-method"
    subprocess.run(
        [sys.executable, "-m", "pip", *install, *packages], check=True, capture_output=True
    )
    city.configure(thesis={"seasonality": "none"}, forecast={"method": "smoothing"})
    command = [sys.executable, str(site / "bin" / "dbafs")]

    def dbafs(*arguments):
        asked = [*command, *map(str, arguments), "-w", city.folder, "--json"]
        environment = os.environ | {"PYTHONPATH": str(site)}
        return json.loads(subprocess.check_output(asked, cwd=tmp_path, env=environment))

    fitted = dbafs("fit", "--until", city.forecasting.models().end.isoformat())
    assert fitted["default_method"] == "smoothing"
    assert fitted["validation"]["smoothing"]["crps_m"] < fitted["validation"]["naive"]["crps_m"]
    scored = dbafs("evaluate", "--kind", "clicks", "--count", 60)["methods"]["smoothing"]
    assert 0.9 < scored["coverage_95"] < 0.99
    served = [*command, "app", "-w", str(city.folder), "--no-browser", "--read-only"]
    with serving(served, cwd=tmp_path, PYTHONPATH=str(site)) as (url, _):
        page.goto(f"{url}/accuracy")
        expect(page.locator(".legendtext", has_text="smoothing").first).to_be_visible()

    # This process has never seen the package.
    point = city.clusters().clusters[0]
    found = city.forecast(point.lat, point.lon)
    assert found.method != "smoothing"
    assert any("not installed" in note for note in found.notes)
    assert "smoothing" in city.evaluation.stored("clicks").methods
    with pytest.raises(DbafsError, match="install the package"):
        city.forecast(point.lat, point.lon, method="smoothing")
