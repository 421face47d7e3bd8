"""The `fleet` method behind the common protocol."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dbafs_core.arrays import IntArray, Numbers
from dbafs_core.clock import MINUTES_PER_DAY, WEEK, epoch_minute
from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.forecasting.inputs.requests import Context, Requests
from dbafs_core.forecasting.intervals.distribution import Distribution
from dbafs_core.forecasting.methods.base import Method, Training
from dbafs_core.forecasting.methods.fleet.model import FleetModel
from dbafs_core.history import PositionHistory
from dbafs_core.settings.forecasting import ForecastSettings

if TYPE_CHECKING:  # the rest loads on first use, since it brings the compiler with it
    from dbafs_core.forecasting.methods.fleet.moment import Record
    from dbafs_core.forecasting.methods.fleet.turnover import Turnover

TRIAL_EFFORT = 0.4
DAYS_PER_READ = 14


class Fleet(Method):
    summary = "the vehicles themselves"
    description = "Each parked vehicle's chance of staying, and where new ones tend to come."
    colour = "#0b6b8a"
    needs_positions = True
    model_type = FleetModel

    def fit(self, training: Training) -> FleetModel:
        from dbafs_core.forecasting.methods.fleet.training import train_model

        context, grid = training.context, training.clusters.grid
        untrained = FleetModel.untrained(grid.lat)
        period = np.array([epoch_minute(training.start), epoch_minute(training.end)])
        if (record := _record(untrained, context, period)) is None or not training.replay.is_enough:
            return untrained
        effort = (
            context.settings.forecast.validation_requests / ForecastSettings().validation_requests
        )
        return train_model(
            record, grid, min(effort, 4) * (TRIAL_EFFORT if training.is_trial else 1)
        )

    def forecast(self, model: FleetModel, requests: Requests) -> Distribution:
        from dbafs_core.forecasting.methods.fleet.chances import KNOTS

        knots_m: Numbers = np.full((len(requests), 1, KNOTS), np.nan, np.float32)
        within: Numbers = np.full((len(requests), requests.lags, KNOTS), np.nan, np.float32)
        for origin, turnover in _turnovers(model, requests):
            if turnover:
                rows = requests.origin_minutes == origin
                asked = requests.lat[rows], requests.lon[rows], turnover.minutes_to_lags(origin)
                knots_m[rows, 0], within[rows] = turnover.curves(*asked, requests.taken[rows])
        return Distribution.from_chances(knots_m, within)


def _turnovers(model: FleetModel, requests: Requests) -> Iterator[tuple[int, "Turnover | None"]]:
    """For each origin. Those that are close in time share one record."""
    from dbafs_core.forecasting.methods.fleet.turnover import Turnover

    origins = np.unique(requests.origin_minutes)
    if len(origins) == 1:
        yield int(origins[0]), turnover_at(model, requests.context, int(origins[0]))
        return
    reads = (origins - origins[0]) // (DAYS_PER_READ * MINUTES_PER_DAY)
    for read in np.unique(reads):
        record = _record(model, requests.context, origins[reads == read])
        for origin in origins[reads == read].tolist():
            yield origin, Turnover.at(record, origin, model)


def turnover_at(model: FleetModel, context: Context, origin_minute: int) -> "Turnover | None":
    """None if the weeks before it hold no vehicle."""
    from dbafs_core.forecasting.methods.fleet.turnover import Turnover

    def find() -> Turnover | None:
        return Turnover.at(_record(model, context, np.array([origin_minute])), origin_minute, model)

    return context.memo.get(("turnover", origin_minute, id(model)), find)


def _record(model: FleetModel, context: Context, minutes: IntArray) -> "Record | None":
    from dbafs_core.forecasting.methods.fleet.moment import read_record

    history, earliest = context.gatherer.history, context.gatherer.earliest
    assert isinstance(history, PositionHistory)
    inputs = context.calendar, context.conditions, context.condition_ranges
    return read_record(
        history, minutes, model.city_lat, *inputs, earliest and epoch_minute(earliest)
    )


def unfitted_turnover(
    history: PositionHistory, calendar: Calendar, origin_minute: int
) -> "Turnover | None":
    """By the simple model alone, which needs neither clusters nor a fit."""
    from dbafs_core.forecasting.methods.fleet.moment import read_record
    from dbafs_core.forecasting.methods.fleet.turnover import Turnover

    lat = history.sample(history.last - WEEK, history.last, 3)[0]
    model = FleetModel.untrained(lat)
    record = read_record(history, np.array([origin_minute]), model.city_lat, calendar, None, {})
    return Turnover.at(record, origin_minute, model)
