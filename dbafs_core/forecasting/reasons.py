"""Why a forecast is what it is, in a sentence."""

import math

import pandas as pd

LIKELY = 0.5
"""Where the nearest vehicle is less sure to stay than this, the first that is surer is named."""

_RIGHT_HERE_M = 5
_WORTH_NAMING = 8


def reason_in_words(nearby: pd.DataFrame, noun: str, taken: bool) -> str:
    """From the table of `Forecast.nearby`."""
    vehicles = zip(nearby["distance_m"], nearby["chance_of_staying"], strict=True)
    known = [each for each in vehicles if not math.isnan(each[1])][int(taken) : _WORTH_NAMING]
    if not known:
        return ""
    (metres, chance), likely = known[0], [each for each in known if each[1] >= LIKELY]
    opening = "With the nearest one taken, the" if taken else "The"
    sentence = (
        f"{opening} {noun} {_where(metres)} has {_chance(chance)} chance of still being there."
    )
    if chance >= LIKELY:
        return sentence
    if not likely:
        return f"{sentence} Much depends on where riders leave others."
    metres, chance = likely[0]
    return f"{sentence} The one {_where(metres)} has {_chance(chance)} chance."


def _where(metres: float) -> str:
    return "right here" if metres <= _RIGHT_HERE_M else f"{round(metres, -1):,.0f} m away"


def _chance(chance: float) -> str:
    percent = min(max(round(100 * chance), 1), 99)
    return f"{'an' if percent in (8, 11, 18) or percent // 10 == 8 else 'a'} {percent}%"
