"""One forecast in words."""

import math
from typing import Any

from dbafs_core.clock import MINUTE, in_words
from dbafs_core.figures.style import metres_in_words
from dbafs_core.forecasting.notes import duration_in_words
from dbafs_core.forecasting.results import Forecast


def sentence(forecast: Forecast, walking_speed_m_per_min: float) -> str:
    """The answer itself."""
    return f"{headline(forecast)}, {walk_in_words(forecast, walking_speed_m_per_min)}."


def headline(forecast: Forecast) -> str:
    distance = metres_in_words(forecast.distance_m)
    return f"{clock_time(forecast)}: the nearest {forecast.noun} will be about {distance} away"


def walk_in_words(forecast: Forecast, walking_speed_m_per_min: float) -> str:
    minutes = round(forecast.distance_m / walking_speed_m_per_min)
    article = "an" if minutes in {11, 18} or str(minutes).startswith("8") else "a"
    return f"{article} {minutes}-minute walk" if minutes else "under a minute's walk"


def range_sentence(forecast: Forecast, walk_m: float) -> str:
    """The 95% interval, and the chance of a vehicle within `walk_m`."""
    lower, upper = metres_in_words(forecast.lower_95), metres_in_words(forecast.upper_95)
    if lower == upper:
        interval = f"about {upper}"
    else:
        same_unit = lower.split()[1] == upper.split()[1]
        interval = f"{lower.split()[0] if same_unit else lower} to {upper}"
    return (
        f"95% of the time: {interval}. Chance of a {forecast.noun} within "
        f"{metres_in_words(walk_m)}: {chance_in_words(forecast.chance_within(walk_m))}."
    )


def basis(forecast: Forecast) -> list[str]:
    """What a view of the forecast has to name in order to stand alone."""
    fleet = " ".join(filter(None, [forecast.operator, type_in_words(forecast.vehicle_type, "s")]))
    return [
        f"forecast made {in_words(forecast.now, forecast.timezone)}",
        f"{forecast.method} method",
        "walks along the streets" if forecast.metric == "streets" else "straight-line distances",
        *[f"{fleet} only"] * bool(fleet),
        *[f"the nearest {forecast.noun} is about to be taken"] * forecast.taken,
    ]


def type_in_words(vehicle_type: str | None, ending: str = "") -> str:
    """Such as "cargo bicycle". Empty if it is unknown."""
    name = "other vehicle" if vehicle_type == "other" else vehicle_type
    return f"{name.replace('_', ' ')}{ending}" if name else ""


def vehicle_in_words(vehicle: Any, forecast: Forecast) -> str:
    """From a row of `Forecast.nearby`."""
    name = f"{vehicle.operator} {type_in_words(vehicle.vehicle_type) or forecast.noun}".strip()
    words = f"{name[0].upper()}{name[1:]}, {metres_in_words(vehicle.distance_m)} away"
    if vehicle.idle_minutes > 0:
        words += f", parked for {duration_in_words(vehicle.idle_minutes * MINUTE)}"
    if math.isnan(vehicle.chance_of_staying):
        return words
    chance = chance_in_words(vehicle.chance_of_staying)
    return f"{words}\nChance of still being there: {chance}"


def chance_in_words(chance: float) -> str:
    """No forecast is certain, however the rounding falls."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def clock_time(forecast: Forecast) -> str:
    """The time that is forecast, such as "Tue 17:30"."""
    return f"{forecast.time.tz_convert(forecast.timezone):%a %H:%M}"
