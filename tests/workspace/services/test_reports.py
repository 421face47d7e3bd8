import html
import io
import re
import shutil
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from dbafs_core import Workspace
from dbafs_core.figures.report.sheet import wrap
from dbafs_core.planning import texts

NAME = r"<script>alert(1)</script> $\frac{ & Co$"
ON_ACCURACY = "On clicks, the", "Skill over the last distance", "by cluster", "On pick-ups, the"
KEYS = ["data", "clusters", "outlook", "plan", "accuracy"]


def pdf_pages(content):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    done = subprocess.run(["pdftotext", "-", "-"], input=content, capture_output=True, check=True)
    return [" ".join(page.split()) for page in done.stdout.decode().split("\f")[:-1]]


@pytest.fixture(scope="module")
def city(small_city, copy_of):
    city = copy_of(small_city)
    city.configure(city={"name": NAME})
    city.clustering.rename({1: NAME})
    return city


def test_the_web_page_holds_every_part_and_asks_for_nothing_outside(city):
    page = city.reports.file(".html").decode()
    assert re.findall(r'<section id="(\w+)"', page) == KEYS
    links = re.findall(r'(?:src|href)="([^"]{5})', page)
    assert links == ["data:"] * (len(KEYS) + 1)
    assert "<script" not in page
    for text in (NAME, "Simulated data", texts.plan_headline(city.planning.plan())):
        assert text in html.unescape(page)


def test_the_pdf_holds_the_findings_and_every_page_says_what_it_is(city):
    pages = pdf_pages(city.reports.file(".pdf"))
    assert all("Simulated data" in page and NAME in page for page in pages)
    for text in (texts.outlook_headline(city.planning.outlook()), *ON_ACCURACY):
        assert text in " ".join(pages)


def test_figures_are_fit_for_print(city, tmp_path):
    files = city.reports.write(tmp_path / "week.png")
    assert [file.stem for file in files] == ["week", *(f"week-{key}" for key in KEYS)]
    for image in map(Image.open, files):
        assert image.width >= 2000
        assert image.info["dpi"] == pytest.approx((300, 300), abs=0.1)
        assert 0.02 < (np.asarray(image.convert("L")) < 240).mean() < 0.7


def test_each_driver_gets_a_page_with_that_van_s_stops(city):
    plan = city.planning.plan(9, vans=3)
    pages = pdf_pages(city.reports.plan_file(plan, ".pdf"))
    assert len(pages) == len(plan.routes) > 1
    for route, page in zip(plan.routes, pages, strict=True):
        assert all(texts.position(*stop.place) in page for stop in route.stops)
        assert all((move.vehicle.id in page) == (move.van == route.van) for move in plan.moves)


def test_a_long_round_runs_on_to_further_pages(city):
    plan = city.planning.plan(30, vans=1, capacity=2)
    pages = pdf_pages(city.reports.plan_file(plan, ".pdf"))
    assert len(pages) > 1
    assert all(texts.position(*stop.place) in " ".join(pages) for stop in plan.stops)


def test_a_city_that_is_not_fitted_reports_what_it_can(small_city, tmp_path):
    history, young = small_city.city.history(), Workspace.create(tmp_path, small_city.timezone)
    day = history.snapshots(history.first, history.first + pd.Timedelta(hours=20))
    young.city.store.snapshots.add([pd.concat(pd.DataFrame(vars(each)) for each in day)])
    assert young.reports.file(".html").decode().count("Not available.") == 3
    figures = zipfile.ZipFile(io.BytesIO(young.reports.file(".zip")))
    assert figures.namelist() == ["data.png", "plan.png"]


def test_wrapping_loses_nothing_even_of_one_endless_word():
    text = "some short words " * 5 + "x" * 200
    lines = wrap(text, 2, 9)
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")
    assert 20 < max(map(len, lines)) < 40


def test_a_number_stays_on_the_line_of_its_unit():
    for width_in in np.arange(0.8, 2, 0.05):
        assert any("300 m" in line for line in wrap("no vehicle within 300 m of it", width_in, 9))
