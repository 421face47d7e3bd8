"""A backtest's charts."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dbafs_core.evaluation import Backtest
from dbafs_core.figures.accuracy.looks import LAG_TICKS_H, MEASURE_NAMES, Look, looks, skill_range
from dbafs_core.figures.style import INK, MUTED, as_label, chart

HEIGHT_PX = 300
_ROW_PX = 27
_GUIDE = {"color": MUTED, "width": 1, "dash": "dot"}


def skill_chart(backtest: Backtest) -> go.Figure:
    """By how much each method beats the last distance seen, against how far ahead it looks."""
    skill = _by_hours(backtest.skill_by_lag(pooled=True), backtest)
    figure = _lines(backtest, skill, "%{y:+.0%}")
    figure.add_hline(0, line={"color": INK, "width": 1})
    figure.update_xaxes(
        title="How far ahead",
        type="log",
        tickvals=list(LAG_TICKS_H),
        ticktext=list(LAG_TICKS_H.values()),
        unifiedhovertitle={"text": "%{x:.2~r} h ahead"},
        range=np.log10([backtest.step_minutes / 60, 25]),
    )
    return figure.update_yaxes(title="Skill", tickformat=".0%", range=skill_range(backtest))


def reliability_chart(backtest: Backtest) -> go.Figure:
    """How often a vehicle came within a walk, against the chance that was stated."""
    figure, table = chart(HEIGHT_PX, showlegend=True), backtest.reliability().reset_index()
    figure.add_shape(type="line", x0=0, y0=0, x1=1, y1=1, line={"color": INK, "width": 1})
    for rank, (method, look) in enumerate(looks(backtest).items()):
        tenths = table[table["method"] == method]
        figure.add_scatter(
            x=tenths["stated"],
            y=tenths["happened"],
            customdata=tenths["chances"],
            name=as_label(method),
            mode="lines+markers" if look.leads else "lines",
            line=line_of(look),
            zorder=-rank,
            hovertemplate="Said %{x:.0%}, happened %{y:.0%} of %{customdata:,} times",
        )
    shares = {"tickformat": ".0%", "range": [-0.01, 1.01], "dtick": 0.2}
    figure.update_xaxes(title="Stated chance of a vehicle within a walk", **shares)
    return figure.update_yaxes(title="How often it came true", **shares)


def hour_chart(backtest: Backtest) -> go.Figure:
    figure = _rmse_lines(backtest, backtest.rmse_by_hour().reindex(range(24)), "%{x}:00")
    return figure.update_xaxes(title=f"Hour of the day ({backtest.timezone})", dtick=3)


def lag_chart(backtest: Backtest) -> go.Figure:
    figure = _rmse_lines(backtest, _by_hours(backtest.rmse_by_lag(), backtest), "%{x:.3~r} h")
    return figure.update_xaxes(title="Hours ahead", dtick=3, range=[0, 24])


def difference_chart(backtest: Backtest) -> go.Figure:
    """Each method's score less the best one's, with its bootstrap interval."""
    by_method, best = looks(backtest), backtest.scores().index[0]
    figure = chart(70 + 44 * (len(by_method) - 1), showlegend=False, margin_t=4)
    for method, (excess_m, lower_m, upper_m) in backtest.differences(best).iterrows():
        interval = "" if np.isnan(lower_m) else f" ({lower_m:+.1f} to {upper_m:+.1f})"
        figure.add_scatter(
            x=[excess_m],
            y=[f"<b>{as_label(str(method))}</b><br>{excess_m:+.1f} m{interval}"],
            mode="markers",
            marker={"color": by_method[str(method)].colour, "size": 10},
            error_x={"array": [upper_m - excess_m], "arrayminus": [excess_m - lower_m]},
            hoverinfo="skip",
        )
    figure.add_vline(0, line={"color": by_method[best].colour, "width": 2})
    title = f"{MEASURE_NAMES[backtest.ranked_by]} less that of {as_label(best)} (m)"
    figure.update_xaxes(title=title, rangemode="tozero")
    return figure.update_yaxes(range=[len(figure.data) - 0.5, -0.5], ticklabelstandoff=8)


def coverage_by_horizon_chart(backtest: Backtest, percent: int) -> go.Figure:
    """What an interval promises, as a line, and what it held in each band of lags, as dots."""
    held = backtest.scores_by_horizon()[f"coverage_{percent}"].unstack("method")
    return _coverage_dots(backtest, held, list(held.index), percent)


def coverage_by_cluster_chart(backtest: Backtest, percent: int) -> go.Figure:
    """The same for each cluster, with its number of requests."""
    scores = backtest.scores_by_cluster()
    held = scores[f"coverage_{percent}"].unstack("method")
    counts = scores["requests"].groupby("cluster").max()
    names = [f"{as_label(backtest.cluster_names[each])} ({counts[each]:,})" for each in held.index]
    return _coverage_dots(backtest, held, names, percent)


def line_of(look: Look) -> dict[str, Any]:
    return {"color": look.colour, "width": 3 if look.leads else 1.6, "dash": look.dash}


def _coverage_dots(
    backtest: Backtest, held: pd.DataFrame, names: list[str], percent: int
) -> go.Figure:
    clusters = backtest.scores_by_cluster().index.unique("cluster")
    figure = chart(110 + _ROW_PX * max(len(clusters), 5), showlegend=True)
    for rank, (method, look) in enumerate(looks(backtest).items()):
        figure.add_scatter(
            x=held[method],
            y=np.arange(len(held)),
            text=names,
            name=as_label(method),
            mode="markers",
            marker={"color": look.colour, "symbol": look.marker, "size": 13 if look.leads else 8},
            opacity=1 if look.leads else 0.75,
            zorder=-rank,
            hovertemplate="%{text}: %{x:.1%}",
        )
    figure.add_vline(percent / 100, line=_GUIDE | {"color": INK})
    lowest = min(held.min().min(), percent / 100 - 0.05) - 0.02
    title = f"Observations inside the {percent}% interval"
    figure.update_xaxes(title=title, tickformat=".0%", range=[lowest, 1.008], showgrid=False)
    rows = list(range(len(names)))
    return figure.update_yaxes(tickvals=rows, ticktext=names, range=[len(rows) - 0.5, -0.5])


def _by_hours(by_lag: pd.DataFrame, backtest: Backtest) -> pd.DataFrame:
    return by_lag.set_axis(by_lag.index * backtest.step_minutes / 60)


def _rmse_lines(backtest: Backtest, table: pd.DataFrame, heading: str) -> go.Figure:
    figure = _lines(backtest, table, "%{y:.0f} m")
    figure.update_xaxes(unifiedhovertitle={"text": heading})
    return figure.update_yaxes(title="RMSE (m)", rangemode="tozero")


def _lines(backtest: Backtest, table: pd.DataFrame, hover: str) -> go.Figure:
    figure = chart(HEIGHT_PX, hovermode="x unified", showlegend=True)
    for method, look in looks(backtest).items():
        figure.add_scatter(
            x=table.index,
            y=table[method],
            name=as_label(method),
            mode="lines",
            line=line_of(look),
            hovertemplate=hover,
        )
    return figure
