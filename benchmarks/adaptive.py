"""The `adaptive` method against statsforecast's MSTL, and the model and forecast loops in all."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, best_seconds, limit_row, ratio_row
from benchmarks.thesis import stl_settings
from dbafs_core import Requests, Workspace
from dbafs_core.clock import DAY, WEEK
from dbafs_core.simulation import Scenario, simulate

DAY_STEPS = 96


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        workspace = _simulated_city(Path(folder))
        history = workspace.city.history()
        until = history.last - WEEK
        workspace.cluster(until=until)
        fit_s = best_seconds(lambda: workspace.fit(until=until), 1)
        requests = history.pickups(until, history.last - DAY).sample(1000, random_state=0)
        service = workspace.forecasting
        backtest_s = best_seconds(lambda: service.forecast_requests(requests[:500]), 1)
        places_s = best_seconds(
            lambda: service.forecast_places(
                requests["lat"], requests["lon"], method="adaptive"
            ).bounds_m(0.95),
            2,
        )
        rows = [
            _forecast_row(workspace),
            limit_row("`dbafs fit` on the demo's city", fit_s, 30),
            limit_row("500 requests by every method", backtest_s, 15),
            limit_row("`adaptive` for 1,000 places, from their positions", places_s, 5),
        ]
        workspace.close()
    return rows


def _simulated_city(folder: Path) -> Workspace:
    scenario = Scenario()
    workspace = Workspace.create(folder, scenario.timezone)
    workspace.city.store.snapshots.add(simulate(scenario))
    workspace.city.set_area(scenario.area)
    return workspace


def _forecast_row(workspace: Workspace) -> Row:
    from statsforecast.models import MSTL

    loop, point = workspace.forecasting.forecast_loop(), workspace.clusters().clusters[0]
    request = {"time": [workspace.city.history().last], "lat": point.lat, "lon": point.lon}
    asked = Requests.of(loop.context, pd.DataFrame(request))
    without_gaps = pd.Series(asked.past_m[0]).ffill().bfill().to_numpy()

    def ours() -> object:
        fresh = replace(asked, gathered=replace(asked.evidence))  # without what the last run cached
        return loop.predict("adaptive", fresh).bounds_by_name()

    def peer() -> object:
        mstl = MSTL(DAY_STEPS, stl_kwargs=stl_settings())
        return mstl.forecast(np.array(without_gaps), DAY_STEPS, level=[80, 95])

    work = "One `adaptive` forecast with intervals, series in hand"
    name = "statsforecast's daily MSTL, which is another method"
    return ratio_row(work, best_seconds(ours, 50), name, best_seconds(peer), 30)
