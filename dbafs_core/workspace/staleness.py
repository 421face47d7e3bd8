"""Whoever names no "now" means the present, which the data may not reach."""

import pandas as pd

from dbafs_core.clock import TimeLike, in_words
from dbafs_core.forecasting.notes import STALE_AFTER
from dbafs_core.workspace.city import City


def stale_notes(city: City, now: TimeLike | None, what: str = "forecast") -> tuple[str, ...]:
    history = city.history()
    live = pd.Timestamp.now("UTC") - history.last < STALE_AFTER + history.step
    if now is not None or live or city.settings.city.simulated:
        return ()
    ends = in_words(history.last, city.timezone)
    return (f"The data is stale: it ends on {ends}, and the {what} starts from there.",)
