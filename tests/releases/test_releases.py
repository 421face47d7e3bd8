"""What earlier releases stored still opens, whole.

Each format-N.zip is a small simulated workspace as that release wrote it, with every kind of
result. format-N.json holds what the functions below gave then.
Neither is ever regenerated.
"""

import json
import shutil
from pathlib import Path

import numpy as np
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


def contents_since_format_2(city):
    point, vehicles = city.clusters().clusters[0], city.vehicles()
    history, backtests = city.city.history(), city.evaluation
    unavailable = history.unavailable_at(history.last)
    whole, scooters = (
        city.forecast(point.lat, point.lon, method="fleet", vehicle_type=kind)
        for kind in (None, "scooter")
    )
    imports = [(e.id, e.kind, e.snapshots, e.positions, e.pickups) for e in city.imports.listed()]
    return {
        "imports": str(imports),
        "lost_with_import_1": city.imports.remove(1, dry_run=True).positions,
        "types": " ".join(vehicles.vehicle_type),
        "stations": " ".join(vehicles.station_id),
        "battery_pct": np.nansum(vehicles.battery_pct),
        "range_m": np.nansum(vehicles.range_m),
        "unavailable": " ".join(unavailable.vehicle_id),
        "disabled": int(unavailable.disabled.sum()),
        "excluded_piles": sum(pile.excluded for pile in city.piles.find()),
        "metric": whole.metric,
        "fleet_m": whole.distance_m,
        "fleet_upper_95": whole.upper_95,
        "scooter_m": scooters.distance_m,
        "place": city.streets.name_of(point.lat, point.lon),
        "feed": city.data.feed_log().message,
        **{
            f"backtest_of_{kind}_m": backtests.stored(kind).forecasts["forecast_m"].mean()
            for kind in ("clicks", "anywhere", "vehicles")
        },
    }


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
def test_a_released_workspace_opens_whole(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    expected = json.loads(archive.with_suffix(".json").read_text())
    city = Workspace(tmp_path)
    found = contents(city) | ({} if archive.stem == "format-1" else contents_since_format_2(city))
    assert found == {
        name: pytest.approx(value, rel=1e-5) if isinstance(value, float) else value
        for name, value in expected.items()
    }
