"""The thesis's San Francisco study, from the R data files in a clone of its repository."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError
from dbafs_core.parallel import SERIAL, Executor
from dbafs_core.progress import Progress, silent

# Slowest first, so that the workers finish together.
FILES = (
    "distancedata_testpoints",
    "distancedata_centroids",
    "usagedata_train",
    "usagedata_test",
    "distancedata_modelpoints",
    "distancedata_modelpoints_test",
    "testpoints",
    "systemarea",
)


@dataclass(frozen=True)
class Study:
    """Series are tables of metres with a row for each UTC time and a column for each place.

    The files hold no coordinates for them: column i belongs to cell i, to the model point
    of cluster i + 1, or to request i.
    """

    area: shapely.Geometry
    cell_series: pd.DataFrame
    model_point_series: tuple[pd.DataFrame, pd.DataFrame]
    request_series: pd.DataFrame
    requests: pd.DataFrame
    pickups: pd.DataFrame


def read_study(folder: Path, executor: Executor = SERIAL, progress: Progress = silent) -> Study:
    data = folder / "data" if (folder / "data").is_dir() else folder
    paths = [data / f"{name}.rda" for name in FILES]
    if absent := [path.name for path in paths if not path.is_file()]:
        raise DbafsError(
            f"{folder} does not hold the study: {', '.join(absent)} not found. "
            "Give the folder of a clone of github.com/luukvdmeer/dockless."
        )
    read = executor.map(_read_file, paths, progress, "Reading the study's R files")
    by_name = dict(zip(FILES, read, strict=True))
    return Study(
        area=by_name["systemarea"],
        cell_series=by_name["distancedata_centroids"],
        model_point_series=(
            by_name["distancedata_modelpoints"],
            by_name["distancedata_modelpoints_test"],
        ),
        request_series=by_name["distancedata_testpoints"],
        requests=by_name["testpoints"],
        pickups=pd.concat([by_name["usagedata_train"], by_name["usagedata_test"]]),
    )


def _read_file(path: Path) -> Any:
    # rdata's parse tree is read directly: converting it would build millions of unused strings.
    import rdata

    try:
        with warnings.catch_warnings(action="ignore"):
            root = rdata.parser.parse_file(path).object.value[0]
        if path.stem == "systemarea":
            return _polygon(root)
        return _series(root) if path.stem.startswith("distancedata") else _events(root)
    except Exception as error:  # rdata raises all kinds on a damaged file
        raise DbafsError(
            f"Cannot read {path} as the study's R data. Clone the study again."
        ) from error


def _polygon(frame: Any) -> shapely.Geometry:
    ring = frame.value[0].value[0].value[0].value
    return shapely.Polygon(ring.reshape(2, -1).T)  # R's matrices run down their columns


def _series(frames: Any) -> pd.DataFrame:
    """From a list of data frames (bike_id, time, distance)."""
    columns = [
        pd.Series(_numbers(frame.value[2]), index=_times(frame.value[1])) for frame in frames.value
    ]
    return pd.concat(columns, axis=1, sort=True)


def _events(frame: Any) -> pd.DataFrame:
    """From an sf data frame, whose only real column is the time and whose last holds points."""
    time = next(column for column in frame.value if column.info.type.name == "REAL")
    lon, lat = np.array([point.value for point in frame.value[-1].value]).T
    return pd.DataFrame({"time": _times(time), "lat": lat, "lon": lon})


def _numbers(vector: Any) -> FloatArray:
    values = np.ma.filled(vector.value, np.nan)
    return np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN


def _times(vector: Any) -> pd.DatetimeIndex:
    return pd.to_datetime(np.round(vector.value).astype(np.int64), unit="s", utc=True).as_unit("us")
