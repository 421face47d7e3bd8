"""What earlier releases stored still opens, whole.

Each format-N.zip is a small simulated workspace as that release wrote it, with every kind of
result. format-N.json holds what `contents` gave then. Neither is ever regenerated.
"""

import json
import shutil
from pathlib import Path

import pytest

from dbafs_core import Workspace

ARCHIVES = sorted(Path(__file__).parent.glob("format-*.zip"))


def contents(city):
    status, clusters, vehicles = city.status(), city.clusters(), city.vehicles()
    point = clusters.clusters[0]
    forecasts = {
        method: city.forecast(point.lat, point.lon, method=method)
        for method in ("adaptive", "dbafs", "naive", "mean")
    }
    return {
        "name": city.settings.city.name,
        "snapshots": status.snapshots,
        "positions": status.positions,
        "vehicles": " ".join(vehicles.vehicle_id),
        "mean_distance_m": city.distances(point.lat, point.lon).mean(),
        "pickups": len(city.city.history().pickups(status.first, status.last)),
        "clusters": " ".join(f"{each.name}:{each.cells}" for each in clusters.clusters),
        **{f"{method}_m": each.distance_m for method, each in forecasts.items()},
        **{f"{method}_upper_95": each.upper_95 for method, each in forecasts.items()},
        "backtest_m": city.evaluation.stored().forecasts["forecast_m"].mean(),
        "rain_mm": city.forecasting.conditions()["rain_mm"].sum(),
        "no_parking": city.data.no_parking().wkt,
        "demand": city.demand.stored().curves.expected_per_hour(forecasts["mean"].times).sum(),
        "regimes": city.regimes.stored().fit.waic,
    }


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
def test_a_released_workspace_opens_whole(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    expected = json.loads(archive.with_suffix(".json").read_text())
    assert contents(Workspace(tmp_path)) == {
        name: pytest.approx(value, rel=1e-5) if isinstance(value, float) else value
        for name, value in expected.items()
    }
