"""One forecast, in words and as a fan chart."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dbafs_core.clock import DAY
from dbafs_core.figures.style import (
    ACCENT,
    HIGHLIGHT,
    INK,
    MUTED,
    chart_from,
    metres_in_words,
    translucent,
)
from dbafs_core.forecasting.results import Forecast

METHOD_DESCRIPTIONS = {
    "adaptive": "adaptive: recent patterns",
    "dbafs": "dbafs: the thesis's ARIMA",
    "mean": "mean: the recent average",
    "naive": "naive: as it is now",
}
BAND_OPACITIES = {95: 0.14, 80: 0.24}
HISTORY_SHOWN = DAY


def sentence(forecast: Forecast, walking_speed_m_per_min: float) -> str:
    minutes = round(forecast.distance_m / walking_speed_m_per_min)
    article = "an" if minutes in {11, 18} or str(minutes).startswith("8") else "a"
    walk = f"{article} {minutes} minute walk" if minutes else "under a minute's walk"
    return (
        f"{forecast.time.tz_convert(forecast.timezone):%a %H:%M}: the nearest bike will be about "
        f"{metres_in_words(forecast.distance_m)} away, {walk}."
    )


def range_sentence(forecast: Forecast, walk_m: float) -> str:
    chance = forecast.chance_within(walk_m)
    # No forecast is certain, however the rounding falls.
    percent = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
    lower, upper = metres_in_words(forecast.lower_95), metres_in_words(forecast.upper_95)
    if lower.split()[1] == upper.split()[1]:
        lower = lower.split()[0]
    return (
        f"95% of the time: {lower} to {upper}. "
        f"Chance of a bike within {metres_in_words(walk_m)}: {percent}."
    )


def fan_chart(forecast: Forecast, outcome: pd.Series, height: int) -> go.Figure:
    """The recent history, the day ahead with its intervals and, if known, what really happened."""
    path, history = forecast.path, forecast.history.loc[forecast.now - HISTORY_SHOWN :]

    def line(name: str, metres: pd.Series, colour: str, width: float) -> dict[str, object]:
        return {
            "name": name,
            "x": _hours(metres.index, forecast),
            "y": metres.to_numpy(),
            "text": metres.index.tz_convert(forecast.timezone).strftime("%a %H:%M %Z").tolist(),
            "mode": "lines",
            "line": {"color": colour, "width": width},
            "hovertemplate": f"{name}, %{{text}}: %{{y:,.0f}} m<extra></extra>",
        }

    traces = [_band(forecast, level) for level in BAND_OPACITIES]
    traces += [
        line("History", history, MUTED, 1.3),
        line("Forecast", path["forecast_m"], ACCENT, 2.5),
    ]
    if outcome.notna().any():
        traces.append(line("What happened", outcome, HIGHLIGHT, 1.5))
    traces.append(
        {
            "x": _hours(pd.DatetimeIndex([forecast.time]), forecast),
            "y": [forecast.distance_m],
            "mode": "markers",
            "marker": {"color": INK, "size": 11, "line": {"color": "white", "width": 2}},
            "showlegend": False,
            "hoverinfo": "skip",
        }
    )
    now = {"x0": 0, "x1": 0, "y0": 0, "y1": 1, "yref": "paper"}
    label = {"text": "now", "x": 0, "y": 1, "yref": "paper", "xanchor": "right", "showarrow": False}
    return chart_from(
        traces,
        height,
        xaxis=_time_axis(history.index.union(path.index), forecast),
        yaxis={
            "title": {"text": "Distance to the nearest bike"},
            "ticksuffix": " m",
            "rangemode": "tozero",
        },
        shapes=[now | {"type": "line", "line": {"color": INK, "width": 1, "dash": "dot"}}],
        annotations=[label],
        legend={"traceorder": "normal"},
    )


def _band(forecast: Forecast, level: int) -> dict[str, object]:
    hours, path = _hours(forecast.path.index, forecast), forecast.path
    return {
        "name": f"{level}%",
        "x": np.concatenate([hours, hours[::-1]]),
        "y": np.concatenate([path[f"upper_{level}"], path[f"lower_{level}"].iloc[::-1]]),
        "mode": "none",
        "fill": "toself",
        "fillcolor": translucent(ACCENT, BAND_OPACITIES[level]),
        "hoverinfo": "skip",
        "legendrank": 2000 + level,
    }


def _hours(times: pd.DatetimeIndex, forecast: Forecast) -> np.ndarray:
    """The axis counts real hours from now, since the local clock can repeat one."""
    return ((times - forecast.now) / pd.Timedelta(hours=1)).to_numpy()


def _time_axis(times: pd.DatetimeIndex, forecast: Forecast) -> dict[str, object]:
    local = times.tz_convert(forecast.timezone)
    twice_a_day = local[local.hour % 12 == 0]
    ticks = twice_a_day[~twice_a_day.tz_localize(None).floor("h").duplicated()]
    ticks = ticks[ticks.minute < 60 * (times[-1] - times[-2]) / pd.Timedelta(hours=1)]
    return {
        "tickvals": _hours(ticks, forecast),
        "ticktext": ticks.strftime("%H:%M<br>%a").tolist(),
        "title": {"text": f"Local time ({forecast.timezone})"},
    }
