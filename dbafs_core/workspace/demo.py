"""Builds the simulated city through the same ingestion and loops as any other."""

import tempfile
from contextlib import closing
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from platformdirs import user_data_path

from dbafs_core.clock import WEEK
from dbafs_core.errors import DbafsError
from dbafs_core.progress import Progress, part, silent
from dbafs_core.settings.model import Changes
from dbafs_core.simulation import Scenario, simulate
from dbafs_core.simulation.districts import compass_districts
from dbafs_core.workspace.city import City
from dbafs_core.workspace.creation import create, is_workspace
from dbafs_core.workspace.services.clustering import Clustering
from dbafs_core.workspace.stored.districts import save_districts

DEMO = Scenario()
NAME = "Milan"
BACKTEST_REQUESTS = 200
QUICK_FIT_REQUESTS = 300
"""Fewer than a real city gets, since someone is waiting for the first page."""

FINISHED_KIND, FINISHED_FORMAT_VERSION = "demo", 1


def default_folder() -> Path:
    return user_data_path("dbafs", appauthor=False) / "demo"


def is_built(folder: Path) -> bool:
    if not is_workspace(folder):
        return False
    with closing(City(folder).store) as store:
        return store.results.revision(FINISHED_KIND) is not None


def build_demo(
    folder: Path,
    scenario: Scenario = DEMO,
    progress: Progress = silent,
    *,
    backtests: bool = True,
    districts: bool = True,
) -> None:
    """Does nothing if it is built, and starts over if a build was cut short.

    The loops leave out the last week, so that the backtest has something honest to score.
    A dashboard does without `backtests` at first, and runs them in the background.
    """
    city = _simulated_city(folder, scenario)
    if city.store.results.revision(FINISHED_KIND) is None:
        from dbafs_core.workspace.services.forecasting import Forecasting

        ingest_simulation(city, scenario, part(progress, 0, 0.3))
        if districts:
            save_districts(city.store, compass_districts(scenario.area))
        until = scenario.polls[-1] - min(WEEK, (scenario.polls[-1] - scenario.polls[0]) / 5)
        city.service(Clustering).run(until=until, progress=part(progress, 0.3, 0.45))
        city.service(Forecasting).fit(until=until, progress=part(progress, 0.45, 0.85))
        if backtests:
            run_missing_backtests(city, part(progress, 0.85, 1))
        city.store.results.save(FINISHED_KIND, FINISHED_FORMAT_VERSION, {})
    city.store.close()


def run_missing_backtests(city: City, progress: Progress = silent) -> None:
    from dbafs_core.workspace.services.evaluation import Evaluation

    evaluation = city.service(Evaluation)
    for kind, start in ("clicks", 0.0), ("pickups", 0.5):
        if evaluation.stored(kind) is None:
            half = part(progress, start, start + 0.5)
            evaluation.run(count=BACKTEST_REQUESTS, kind=kind, progress=half)


def ingest_simulation(city: City, scenario: Scenario, progress: Progress = silent) -> None:
    from dbafs_core.workspace.data.service import Data

    city.set_area(scenario.area)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "positions.parquet"
        write_simulation(path, scenario, part(progress, 0, 0.3))
        city.service(Data).ingest([path], progress=part(progress, 0.3, 1))


def write_simulation(path: Path, scenario: Scenario, progress: Progress = silent) -> None:
    tables = (pa.Table.from_pandas(day, preserve_index=False) for day in simulate(scenario))
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for day, table in enumerate(tables, start=1):
            progress("Simulating trips", min(day / scenario.days, 1))
            writer.write_table(table)


def _simulated_city(folder: Path, scenario: Scenario) -> City:
    if not is_workspace(folder):
        settings: Changes = {
            "city": {"name": NAME, "timezone": scenario.timezone, "simulated": True},
            "forecast": {"validation_requests": QUICK_FIT_REQUESTS},
        }
        create(folder, settings)
    city = City(folder)
    if not city.settings.city.simulated:
        raise DbafsError(f"{folder} holds a real city. Build the demo in a new folder.")
    return city
