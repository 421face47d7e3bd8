"""Charts of how complete a city's data is."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dbafs_core.figures.style import ACCENT, BLUES, HIGHLIGHT, MUTED, chart, translucent
from dbafs_core.history.quality import FROZEN, NO_DATA, Quality
from dbafs_core.words import counted

GAP_COLOURS = {NO_DATA: MUTED, FROZEN: HIGHLIGHT}
MOST_POINTS = 4_000
MOST_SHADED_GAPS = 100
_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
_WEEKS_AS_A_WALL_CALENDAR = 8
_FEWEST_ROWS = 5


def headline(quality: Quality) -> str:
    if quality.gaps.empty:
        return "The data covers its whole period."
    gaps = counted(len(quality.gaps), "gap")
    return f"The data covers {min(quality.coverage, 0.999):.1%} of its period, with {gaps}."


def coverage_calendar(quality: Quality, height_px: int = 280) -> go.Figure:
    """A row for each week; over a long period, a column for each."""
    days = pd.DatetimeIndex(quality.coverage_by_day.index)
    mondays = pd.date_range(days[0] - pd.Timedelta(days=days[0].weekday()), days[-1], freq="7D")
    dates = pd.date_range(mondays[0], periods=7 * len(mondays))
    percent = 100 * quality.coverage_by_day.reindex(dates).to_numpy().reshape(-1, 7)
    names = np.array(dates.strftime("%a %d %b %Y")).reshape(-1, 7)
    if len(mondays) <= _WEEKS_AS_A_WALL_CALENDAR:
        labels = np.where(np.isnan(percent), "", np.array(dates.day.astype(str)).reshape(-1, 7))
        weeks = [f"{monday.day} {monday:%b}" for monday in mondays]
        cells = {"x": _WEEKDAYS, "y": weeks, "z": percent, "customdata": names}
        cells |= {"text": labels, "texttemplate": "%{text}"}
    else:
        cells = {"x": mondays, "y": _WEEKDAYS, "z": percent.T, "customdata": names.T}
    figure = chart(
        height_px, xaxis={"side": "top", "showgrid": False, "showline": False, "ticks": ""}
    )
    rows = max(len(cells["y"]), _FEWEST_ROWS)
    figure.update_yaxes(range=[rows - 0.5, -0.5], showgrid=False, type="category", ticks="")
    figure.update_yaxes(ticklabelstandoff=6)
    return figure.add_heatmap(
        **cells,
        zmin=0,
        zmax=100,
        xgap=3,
        ygap=3,
        colorscale=[[0, HIGHLIGHT], [0.7, "#fdd49e"], [0.9, BLUES[0]], [1, BLUES[2]]],
        colorbar={"ticksuffix": "%", "thickness": 10, "outlinewidth": 0, "dtick": 25},
        hoverongaps=False,
        hovertemplate="%{customdata}: %{z:.0f}% of the day has data<extra></extra>",
    )


def fleet_chart(quality: Quality, timezone: str, height_px: int = 280) -> go.Figure:
    """Available vehicles over time, with the longest gaps shaded by their cause."""
    fleet = quality.fleet
    stride = len(fleet) // MOST_POINTS + 1
    means = fleet.groupby(np.arange(len(fleet)) // stride).mean()
    figure = chart(height_px, yaxis={"title": "Available vehicles", "rangemode": "tozero"})
    top = 1.05 * np.nan_to_num(means.max())
    for cause, gaps in quality.gaps.nlargest(MOST_SHADED_GAPS, "hours").groupby("cause"):
        start, end = (_wall_clock(gaps[edge], timezone) for edge in ("start", "end"))
        colour = translucent(GAP_COLOURS[str(cause)], 0.2)
        figure.add_scatter(
            x=[
                x
                for left, right in zip(start, end, strict=True)
                for x in (left, left, right, right, None)
            ],
            y=[0, top, top, 0, None] * len(gaps),
            name=str(cause).capitalize(),
            mode="lines",
            fill="toself",
            fillcolor=colour,
            line={"color": colour, "width": 0.5},
            hoverinfo="name",
        )
    return figure.add_scatter(
        x=_wall_clock(fleet.index[::stride], timezone),
        y=means,
        mode="lines" if len(means) > 50 else "lines+markers",
        line={"color": ACCENT, "width": 1.3},
        showlegend=False,
        hovertemplate="%{x|%a %d %b, %H:%M}: %{y:,.0f} vehicles<extra></extra>",
    ).update_layout(showlegend=True)


def _wall_clock(times: pd.Series | pd.Index, timezone: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times).tz_convert(timezone).tz_localize(None)
