"""A forecast's charts: the day ahead, and the chance against the length of the walk."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import DAY, MINUTE
from dbafs_core.figures.forecast.words import chance_in_words, clock_time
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

BAND_OPACITIES = {95: 0.14, 80: 0.24}
HISTORY_SHOWN = DAY
_CURVE_POINTS, _SHORTEST_AXIS_M = 121, 100
_MARKER = {"color": INK, "size": 11, "line": {"color": "white", "width": 2}}


def fan_chart(forecast: Forecast, outcome: pd.Series, height: int) -> go.Figure:
    """The recent history, the day ahead with its intervals and, if known, what really happened."""
    path, history = forecast.path, forecast.history.loc[forecast.now - HISTORY_SHOWN :]

    def line(name: str, metres: pd.Series, colour: str, width: float) -> dict[str, object]:
        return {
            "name": name,
            "x": hours_from_now(metres.index, forecast),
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
            "x": hours_from_now(pd.DatetimeIndex([forecast.time]), forecast),
            "y": [forecast.distance_m],
            "mode": "markers",
            "marker": _MARKER,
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
            "title": {"text": f"Nearest {forecast.noun}"},
            "ticksuffix": " m",
            "rangemode": "tozero",
        },
        shapes=[now | {"type": "line", "line": {"color": INK, "width": 1, "dash": "dot"}}],
        annotations=[label],
        legend={"traceorder": "normal"},
    )


def _band(forecast: Forecast, level: int) -> dict[str, object]:
    hours, path = hours_from_now(forecast.path.index, forecast), forecast.path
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


def hours_from_now(times: pd.DatetimeIndex, forecast: Forecast) -> np.ndarray:
    """The axis counts real hours from now, since the local clock can repeat one."""
    return ((times - forecast.now) / pd.Timedelta(hours=1)).to_numpy()


def clock_ticks(times: pd.DatetimeIndex, forecast: Forecast) -> pd.DatetimeIndex:
    """The local midnights and noons among `times`."""
    local = times.tz_convert(forecast.timezone)
    twice_a_day = local[local.hour % 12 == 0]
    ticks = twice_a_day[~twice_a_day.tz_localize(None).floor("h").duplicated()]
    return ticks[ticks.minute < (times[-1] - times[-2]) / MINUTE]


def _time_axis(times: pd.DatetimeIndex, forecast: Forecast) -> dict[str, object]:
    ticks = clock_ticks(times, forecast)
    return {
        "tickvals": hours_from_now(ticks, forecast),
        "ticktext": ticks.strftime("%a %H:%M").tolist(),
        "title": {"text": f"Local time ({forecast.timezone})"},
    }


def walk_chart(
    forecast: Forecast, walk_m: float, walking_speed_m_per_min: float, height: int
) -> go.Figure:
    """The chance of a vehicle against the length of the walk, with the user's own walk marked."""
    walks_m, chances = chances_by_walk(forecast, walk_m)
    chance = forecast.chance_within(walk_m)
    curve = {
        "name": f"Chance of a {forecast.noun} within the walk, {clock_time(forecast)}",
        "x": walks_m,
        "y": chances,
        "customdata": walks_m / walking_speed_m_per_min,
        "mode": "lines",
        "line": {"color": ACCENT, "width": 2.5},
        "fill": "tozeroy",
        "fillcolor": translucent(ACCENT, 0.08),
        "cliponaxis": False,
        "hovertemplate": "Within %{x:,.0f} m, %{customdata:.1f} minutes: %{y:.0%}<extra></extra>",
    }
    # The curve rises, so it leaves room above on the left, unless the axis is there.
    side = "left" if walk_m > 0.2 * walks_m[-1] else "right"
    own = {
        "x": [walk_m],
        "y": [chance],
        "mode": "markers+text",
        "marker": _MARKER,
        "text": [f"{chance_in_words(chance)}<br>within {metres_in_words(walk_m)}"],
        "textposition": "bottom right" if chance > 0.25 else f"top {side}",
        "cliponaxis": False,
        "showlegend": False,
        "hoverinfo": "skip",
    }
    return chart_from(
        [curve, own],
        height,
        xaxis={
            "title": {"text": "Length of the walk"},
            "ticksuffix": " m",
            "range": [0, walks_m[-1]],
        },
        yaxis={"title": {"text": "Chance"}, "tickformat": ".0%", "range": [0, 1], "dtick": 0.25},
        hovermode="x",
        showlegend=True,
    )


def chances_by_walk(forecast: Forecast, walk_m: float) -> tuple[FloatArray, FloatArray]:
    """Walks up to where the chance has levelled off, and past `walk_m`, with the chance of each."""
    curve = forecast.distribution[forecast.times.get_loc(forecast.time)]
    longest_m = max(1.15 * forecast.upper_95, 1.4 * walk_m, _SHORTEST_AXIS_M)
    # The curve bends only at its knots. The other walks are there to hover over.
    bends_m = curve.knots_m[curve.knots_m < longest_m]
    walks_m = np.union1d(np.linspace(0, longest_m, _CURVE_POINTS), bends_m)
    return walks_m, np.interp(walks_m, curve.knots_m, curve.knot_chances)
