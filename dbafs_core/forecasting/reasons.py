"""Why a forecast is what it is, in a sentence."""

import pandas as pd

LIKELY = 0.5
"""Where the nearest vehicle is less sure to stay than this, the first that is surer is named."""

_RIGHT_HERE_M = 5
_WORTH_NAMING = 8


def reason_in_words(nearby: pd.DataFrame, noun: str, taken: bool) -> str:
    """From the table of `Forecast.nearby`."""
    known = nearby.dropna(subset="chance_of_staying").iloc[int(taken) : _WORTH_NAMING]
    if known.empty:
        return ""
    first, likely = known.iloc[0], known[known["chance_of_staying"] >= LIKELY]
    opening = "With the nearest one taken, the" if taken else "The"
    sentence = f"{opening} {noun} {_where(first)} has {_chance(first)} chance of still being there."
    if first["chance_of_staying"] >= LIKELY:
        return sentence
    if likely.empty:
        return f"{sentence} Much depends on where riders leave others."
    return f"{sentence} The one {_where(likely.iloc[0])} has {_chance(likely.iloc[0])} chance."


def _where(vehicle: pd.Series) -> str:
    metres = vehicle["distance_m"]
    return "right here" if metres <= _RIGHT_HERE_M else f"{round(metres, -1):,.0f} m away"


def _chance(vehicle: pd.Series) -> str:
    percent = min(max(round(100 * vehicle["chance_of_staying"]), 1), 99)
    return f"{'an' if percent in (8, 11, 18) or percent // 10 == 8 else 'a'} {percent}%"
