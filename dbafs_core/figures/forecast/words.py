"""One forecast in words."""

from dbafs_core.figures.style import metres_in_words
from dbafs_core.forecasting.results import Forecast

METHOD_DESCRIPTIONS = {
    "adaptive": "adaptive: recent patterns",
    "dbafs": "dbafs: the thesis's ARIMA",
    "mean": "mean: the recent average",
    "naive": "naive: as it is now",
}


def sentence(forecast: Forecast, walking_speed_m_per_min: float, noun: str) -> str:
    """The answer itself. `noun` is what the city's vehicles are called."""
    return f"{headline(forecast, noun)}, {walk_in_words(forecast, walking_speed_m_per_min)}."


def headline(forecast: Forecast, noun: str) -> str:
    distance = metres_in_words(forecast.distance_m)
    return f"{clock_time(forecast)}: the nearest {noun} will be about {distance} away"


def walk_in_words(forecast: Forecast, walking_speed_m_per_min: float) -> str:
    minutes = round(forecast.distance_m / walking_speed_m_per_min)
    article = "an" if minutes in {11, 18} or str(minutes).startswith("8") else "a"
    return f"{article} {minutes} minute walk" if minutes else "under a minute's walk"


def range_sentence(forecast: Forecast, walk_m: float, noun: str) -> str:
    """The 95% interval, and the chance of a vehicle within `walk_m`."""
    lower, upper = metres_in_words(forecast.lower_95), metres_in_words(forecast.upper_95)
    if lower == upper:
        interval = f"about {upper}"
    else:
        same_unit = lower.split()[1] == upper.split()[1]
        interval = f"{lower.split()[0] if same_unit else lower} to {upper}"
    return (
        f"95% of the time: {interval}. Chance of a {noun} within {metres_in_words(walk_m)}: "
        f"{chance_in_words(forecast.chance_within(walk_m))}."
    )


def chance_in_words(chance: float) -> str:
    """No forecast is certain, however the rounding falls."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def clock_time(forecast: Forecast) -> str:
    """The time that is forecast, such as "Tue 17:30"."""
    return f"{forecast.time.tz_convert(forecast.timezone):%a %H:%M}"
