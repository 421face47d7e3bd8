"""Makes a workspace of the thesis's study, set so that the plain commands reproduce it."""

from pathlib import Path

import pandas as pd
from numpy.typing import ArrayLike

from dbafs_core.clock import epoch_minute
from dbafs_core.errors import DbafsError
from dbafs_core.readers.inputs.study import Study
from dbafs_core.settings.model import Changes
from dbafs_core.storage.recorded import RecordedSeries
from dbafs_core.workspace.city import City
from dbafs_core.workspace.creation import create, is_workspace
from dbafs_core.workspace.services.clustering import Clustering

STEP_MINUTES = 15
SETTINGS: Changes = {
    "city": {
        "name": "San Francisco (JUMP Bikes)",
        "timezone": "America/Los_Angeles",
        "country": "US-CA",
    },
    # The thesis's text would choose k = 5; its published results use 4.
    "clustering": {"crs": "EPSG:26943", "cell_size_m": 500, "weeks": 4, "k": 4, "alpha": None},
    "schedule": {"train_until": "2018-10-14T23:59:59-07:00"},
}
CLUSTER_NAMES = {1: "Bayview", 2: "Downtown", 3: "Residential", 4: "Presidio"}
REQUESTS_KIND, REQUESTS_FORMAT_VERSION = "study_requests", 1


def check_free_for_study(folder: Path) -> None:
    """A new folder will do, and so will the study's own, to finish or repeat an import."""
    if is_workspace(folder) and City(folder).store.snapshots.first_minute() is not None:
        raise DbafsError(f"{folder} holds another city's positions. Import into a new folder.")


def store_study(folder: Path, study: Study) -> None:
    if not is_workspace(folder):
        create(folder, SETTINGS)
    city = City(folder)
    city.update_settings(**SETTINGS)
    city.set_area(study.area)
    city.store.pickups.add(study.pickups)
    city.store.results.save(
        REQUESTS_KIND, REQUESTS_FORMAT_VERSION, {}, {"requests": study.requests}
    )
    grid = city.lay_grid(study.area)
    series = _placed(study.cell_series, grid.lat, grid.lon)
    series += _placed(study.request_series, study.requests["lat"], study.requests["lon"])
    city.store.recorded.replace(series)
    # The files do not say where the model points are, so the cluster loop has to find them.
    points = city.service(Clustering).run().clusters
    training, test = study.model_point_series
    lat, lon = [each.lat for each in points], [each.lon for each in points]
    city.store.recorded.replace(series + _placed(training.combine_first(test), lat, lon))
    city.service(Clustering).rename(CLUSTER_NAMES)


def _placed(table: pd.DataFrame, lat: ArrayLike, lon: ArrayLike) -> list[RecordedSeries]:
    places = pd.DataFrame({"lat": lat, "lon": lon})
    if len(places) != table.shape[1]:
        raise DbafsError(
            f"The study's files hold {table.shape[1]} series for {len(places)} places. "
            "Use an unchanged clone of its repository."
        )
    regular = table.asfreq(f"{STEP_MINUTES}min")
    first_minute = epoch_minute(regular.index[0])
    return [
        RecordedSeries(place.lat, place.lon, first_minute, STEP_MINUTES, metres)
        for place, metres in zip(places.itertuples(), regular.to_numpy().T, strict=True)
    ]
