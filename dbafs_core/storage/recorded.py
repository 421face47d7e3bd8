"""Distance series that were recorded at fixed places, as the study's were."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from dbafs_core.arrays import FloatArray
from dbafs_core.storage.database import Database, mark_data_changed
from dbafs_core.storage.schema import recorded_series


@dataclass(frozen=True, eq=False)
class RecordedSeries:
    lat: float
    lon: float
    first_minute: int
    step_minutes: int
    metres: FloatArray

    @property
    def last_minute(self) -> int:
        return self.first_minute + self.step_minutes * (len(self.metres) - 1)


class RecordedStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def replace(self, series: Sequence[RecordedSeries]) -> None:
        rows = [
            {**vars(each), "id": number, "metres": each.metres.astype("<f8").tobytes()}
            for number, each in enumerate(series)
        ]
        with self._database.writing() as connection:
            connection.execute(recorded_series.delete())
            connection.execute(recorded_series.insert(), rows)
            mark_data_changed(connection)

    def load(self) -> list[RecordedSeries]:
        with self._database.reading() as connection:
            rows = connection.execute(sa.select(recorded_series).order_by(recorded_series.c.id))
            return [
                RecordedSeries(
                    row.lat,
                    row.lon,
                    row.first_minute,
                    row.step_minutes,
                    np.frombuffer(row.metres, dtype="<f8"),
                )
                for row in rows
            ]
