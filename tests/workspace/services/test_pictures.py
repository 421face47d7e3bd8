import io

import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from dbafs_core.figures.style import metres_in_words


@pytest.fixture
def written(monkeypatch):
    """The text on each figure that is saved."""
    texts, save = [], Figure.savefig

    def spy(figure, *arguments, **options):
        texts.append(" ".join(each.get_text() for each in figure.findobj(Text)))
        save(figure, *arguments, **options | {"dpi": 40})

    monkeypatch.setattr(Figure, "savefig", spy)
    return texts


def test_a_forecasts_picture_stands_alone(small_city, dbafs, tmp_path, written):
    point, now = small_city.clusters().clusters[0], small_city.span().last - pd.Timedelta(days=2)
    forecast = small_city.forecast(point.lat, point.lon, now=now)
    request = "--lat", point.lat, "--lon", point.lon, "--now", now.isoformat(), "--walk", 150
    status, printed, _ = dbafs(
        "forecast", "-w", small_city.folder, *request, "--out", tmp_path / "a.PNG"
    )
    assert (status, "Wrote" in printed, Image.open(tmp_path / "a.PNG").format) == (0, True, "PNG")
    for words in (
        *("Milan", "Simulated data", "Made with DBAFS", f"{forecast.method} method", "Outcome"),
        *(f"about {metres_in_words(forecast.distance_m)} away", "within 150 m", "Europe/Rome"),
    ):
        assert words in written[0]


def test_a_picture_is_only_ever_a_png(small_city, dbafs, tmp_path):
    request = "--lat", 45.46, "--lon", 9.19, "--out", tmp_path / "dbafs.toml"
    status, _, error = dbafs("forecast", "-w", small_city.folder, *request)
    assert (status, ".png" in error, list(tmp_path.iterdir())) == (2, True, [])


def test_the_clusters_picture_keeps_names_as_text(small_city, written):
    clusters = small_city.clusters().renamed({1: r"$\frac$ <b>"})
    assert Image.open(io.BytesIO(small_city.pictures.clusters(clusters))).format == "PNG"
    assert r"$\frac$ <b>" in written[0]
    assert f"k = {clusters.k} and alpha = {clusters.alpha:g}" in written[0]
