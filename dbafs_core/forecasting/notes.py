"""Plain sentences on why a forecast deserves less trust than usual."""

import numpy as np
import pandas as pd

from dbafs_core.clock import DAY, MINUTE, from_epoch_minute, in_words
from dbafs_core.forecasting.fitting.models import FittedModels
from dbafs_core.forecasting.inputs.requests import Requests
from dbafs_core.history import Distances, PositionHistory

STALE_AFTER = pd.Timedelta(hours=1)
LITTLE_HISTORY = 7 * DAY
FAR_OFFSET_M = 25


def duration_in_words(duration: pd.Timedelta) -> str:
    """For people: "45 minutes", "5 hours", "3 days"."""
    minutes = duration / MINUTE
    if minutes >= 2 * 1440:
        return f"{minutes / 1440:.0f} days"
    if minutes >= 120:
        return f"{minutes / 60:.0f} hours"
    return "1 minute" if round(minutes) == 1 else f"{minutes:.0f} minutes"


def notes_on_history(past: Distances, timezone: str) -> list[str]:
    """For the first place."""
    notes, observed = [], past.times[np.isfinite(past.metres[0])]
    if (age := past.times[-1] - observed[-1]) >= STALE_AFTER:
        notes.append(
            f"The data is stale: the last distance is from {in_words(observed[-1], timezone)}, "
            f"{duration_in_words(age)} before the forecast starts."
        )
    step = past.times[1] - past.times[0]
    if (seen := len(observed) * step) < min(LITTLE_HISTORY, 0.75 * len(past.times) * step):
        notes.append(f"This forecast rests on only {duration_in_words(seen)} of history.")
    return notes


def notes_on_offset(offset_m: float) -> list[str]:
    far = offset_m > FAR_OFFSET_M
    return [f"The nearest recorded series lies {offset_m:,.0f} m away."] if far else []


def notes_on_models(models: FittedModels, requests: Requests, method: str) -> list[str]:
    context, notes = requests.context, []
    ahead = requests.origin_minutes[0] + np.arange(1, requests.lags + 1) * requests.step_minutes
    if from_epoch_minute(ahead[0]) <= models.end:
        notes.append(
            "No later data enters this forecast, but the models were fitted on data up to "
            f"{in_words(models.end, models.calendar.timezone)}, so it is no fair test of them."
        )
    if not models.validation:
        notes.append("The intervals are a rough guess: the fit had too little data to check them.")
    if isinstance(context.gatherer.history, PositionHistory) and "fleet" not in models.documents:
        notes.append(
            "These models were fitted by an earlier release. A new fit would do better, since it "
            "adds the fleet method: run `dbafs fit`."
        )
    if method in ("fleet", "adaptive"):
        notes += [
            f'The conditions lack "{column}" for some of the day ahead; it is taken to be as usual.'
            for column in models.condition_ranges
            if context.conditions is None
            or np.isnan(context.conditions.values(column, ahead)).any()
        ]
    return notes
