"""What a method is asked, and what it may know when it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from dbafs_core.arrays import BoolArray, FloatArray, IntArray
from dbafs_core.clock import MINUTE, MINUTES_PER_DAY, epoch_minutes
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.inputs.climatology import Climatology, find_climatology, profiler_for
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.forecasting.inputs.evidence import Evidence, join, take
from dbafs_core.forecasting.inputs.gathering import Gatherer
from dbafs_core.memo import Memo
from dbafs_core.parallel import SERIAL, Executor
from dbafs_core.settings import Settings


@dataclass(frozen=True, eq=False)
class Context:
    """What all methods share. `condition_ranges` holds the columns that help, with their scales.

    A method may keep in `memo` what it found of this history, for the next request.
    """

    gatherer: Gatherer
    settings: Settings
    calendar: Calendar
    conditions: Conditions | None = None
    condition_ranges: dict[str, float] = field(default_factory=dict)
    executor: Executor = SERIAL
    memo: Memo = field(default_factory=lambda: Memo(2))


@dataclass(frozen=True, eq=False)
class Requests:
    """Places and times to forecast from. Each starts from the step at or before its time.

    Attributes
    ----------
    lat, lon : numpy.ndarray
        Degrees, one for each request.
    origin_minutes : numpy.ndarray
        The step that each starts from, in minutes since 1970 UTC.
    taken : numpy.ndarray
        Whether the nearest vehicle is about to be taken.
    """

    context: Context
    lat: FloatArray
    lon: FloatArray
    origin_minutes: IntArray
    taken: BoolArray
    gathered: Evidence | None = None

    @classmethod
    def of(cls, context: Context, table: pd.DataFrame) -> "Requests":
        step = context.gatherer.history.step // MINUTE
        origins = epoch_minutes(pd.DatetimeIndex(table["time"])) // step * step
        taken = table["taken"].to_numpy(bool) if "taken" in table else np.zeros(len(table), bool)
        return cls(
            context, table["lat"].to_numpy(float), table["lon"].to_numpy(float), origins, taken
        )

    def __len__(self) -> int:
        return len(self.lat)

    @property
    def step_minutes(self) -> int:
        """The time from one step to the next."""
        return self.context.gatherer.history.step // MINUTE

    @property
    def lags(self) -> int:
        """How many steps a forecast has: those of one day."""
        return MINUTES_PER_DAY // self.step_minutes

    @property
    def past_m(self) -> FloatArray:
        """Metres to the nearest vehicle up to each origin, (requests, steps). NaN in gaps."""
        return self.evidence.metres

    @cached_property
    def evidence(self) -> Evidence:
        """`past_m`, with the series of the second vehicle, the neighbours and the city."""
        if self.gathered is not None:
            return self.gathered
        return self.context.gatherer.gather(self.origin_minutes, self.lat, self.lon, self.taken)[0]

    @cached_property
    def climatology(self) -> Climatology:
        """Each place's usual distance at each lag, and how far it has strayed from it."""
        job = partial(_climatology, self.context.calendar)
        return join([job(batch) for batch in self.evidence.batches()])

    def by_batch(self, job: Callable[[Evidence], FloatArray], parallel: bool = False) -> FloatArray:
        """Run a job on the evidence of a few requests at a time, on the workers if `parallel`."""
        executor = self.context.executor if parallel else SERIAL
        return np.concatenate(executor.map(job, self.evidence.batches()))

    def select(self, rows: BoolArray) -> "Requests":
        return replace(take(self, rows), gathered=take(self.evidence, rows))


def _climatology(calendar: Calendar, evidence: Evidence) -> Climatology:
    return find_climatology(evidence, profiler_for(evidence, calendar))
