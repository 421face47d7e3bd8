"""Plain sentences on why a forecast deserves less trust than usual."""

import numpy as np
import pandas as pd

from dbafs_core.clock import DAY, MINUTE, from_epoch_minute, in_words
from dbafs_core.forecasting.inputs.evidence import Evidence
from dbafs_core.forecasting.methods.forecaster import Forecaster
from dbafs_core.settings.forecasting import Method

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


def notes_on_evidence(evidence: Evidence, timezone: str) -> list[str]:
    """For the first request."""
    notes, step = [], evidence.step_minutes * MINUTE
    age = int(evidence.age_steps[0]) * step
    if age >= STALE_AFTER:
        last = from_epoch_minute(evidence.origin_minutes[0]) - age
        notes.append(
            f"The data is stale: the last distance is from {in_words(last, timezone)}, "
            f"{duration_in_words(age)} before the forecast starts."
        )
    seen = int(evidence.observed[0].sum()) * step
    if seen < min(LITTLE_HISTORY, 0.75 * evidence.steps * step):
        notes.append(f"This forecast rests on only {duration_in_words(seen)} of history.")
    return notes


def notes_on_offset(offset_m: float) -> list[str]:
    far = offset_m > FAR_OFFSET_M
    return [f"The nearest recorded series lies {offset_m:,.0f} m away."] if far else []


def notes_on_models(forecaster: Forecaster, evidence: Evidence, method: Method) -> list[str]:
    models, notes = forecaster.models, []
    if from_epoch_minute(evidence.origin_minutes[0] + evidence.step_minutes) <= models.end:
        notes.append(
            "No later data enters this forecast, but the models were fitted on data up to "
            f"{in_words(models.end, models.calendar.timezone)}, so it is no fair test of them."
        )
    if not models.validation:
        notes.append("The intervals are a rough guess: the fit had too little data to check them.")
    rescaled = forecaster.thesis_scale != models.thesis_scale and not forecaster.gaussian_thesis
    if method == "dbafs" and rescaled:
        notes.append(
            f"The intervals were calibrated on the {models.thesis_scale} scale. Run `dbafs fit`."
        )
    if method == "adaptive":
        notes += [
            f'The conditions lack "{column}" for some of the day ahead; it is taken to be as usual.'
            for column in models.adaptive.condition_ranges
            if forecaster.conditions is None
            or np.isnan(
                forecaster.conditions.values(column, evidence.minutes[0, evidence.steps :])
            ).any()
        ]
    return notes
