"""The cluster loop's map and charts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pydeck

from dbafs_core.arrays import IntArray
from dbafs_core.clustering import Clusters, Stability, Trial
from dbafs_core.clustering.summaries import pickups_per_day
from dbafs_core.figures import deck
from dbafs_core.figures.style import (
    ACCENT,
    BLUES,
    GRID,
    HIGHLIGHT,
    INK,
    MUTED,
    as_label,
    chart,
    chart_from,
    cluster_colour,
    ramp,
    rgb,
    translucent,
)
from dbafs_core.settings.general import DashboardSettings

WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
HOURS_OF_WEEK = [f"{day} {hour:02d}:00" for day in WEEKDAYS for hour in range(24)]
EVIDENCE_HEIGHT_PX = 215
DENDROGRAM_LEAVES = 30
WEEK_HEIGHT_PX, WEEK_TITLE_PX, WEEK_AXIS_PX = 74, 26, 24
# From unsure to sure, through a neutral middle: Brewer's colour-blind-safe orange and purple.
STABILITY_COLOURS = ("#b35806", "#f1a340", "#f7f3ea", "#998ec3", "#542788")


def busiest_cell_per_day(clusters: Clusters) -> float:
    return float(pickups_per_day(clusters).max())


def cluster_map(
    clusters: Clusters, settings: DashboardSettings, *, by_pickups: bool, height_px: int
) -> pydeck.Deck:
    per_day, names = pickups_per_day(clusters), clusters.names
    tooltips = [
        f"{names[label]}\n{count:.1f} pick-ups a day"
        for label, count in zip(clusters.labels, per_day, strict=True)
    ]
    colours = (
        ramp(per_day, 0, busiest_cell_per_day(clusters), BLUES)
        if by_pickups
        else np.array([rgb(cluster_colour(label)) for label in clusters.labels])
    )
    opacity = 0.85 if by_pickups else 0.5
    return _map(clusters, colours, tooltips, opacity, cluster_colour, settings, height_px)


def stability_map(found: Stability, settings: DashboardSettings, *, height_px: int) -> pydeck.Deck:
    clusters, names = found.clusters, found.clusters.names
    tooltips = [
        f"{names[label]}\nThis cell's stability: {value:.2f}"
        for label, value in zip(clusters.labels, found.by_cell, strict=True)
    ]
    colours = ramp(found.by_cell, 0, 1, STABILITY_COLOURS)
    return _map(clusters, colours, tooltips, 0.85, lambda _: INK, settings, height_px)


def _map(
    clusters: Clusters,
    colours: IntArray,
    tooltips: list[str],
    opacity: float,
    border_colour: Callable[[int], str],
    settings: DashboardSettings,
    height_px: int,
) -> pydeck.Deck:
    points = [
        {"lat": each.lat, "lon": each.lon, "text": each.name, "colour": rgb(INK)}
        | {"tooltip": f"Model point of {each.name}"}
        for each in clusters.clusters
    ]
    outlines = [each.outline for each in clusters.clusters]
    borders = [border_colour(each.id) for each in clusters.clusters]
    layers = [
        deck.cell_layer(clusters.grid, colours, tooltips, opacity=opacity, clip_to=clusters.area),
        deck.outline_layer(outlines, borders, "cluster-outlines", 2),
        deck.point_layer(points, "model-points"),
    ]
    return deck.deck_map(layers, clusters.area, settings, width_px=600, height_px=height_px)


def dunn_chart(trial: Trial) -> go.Figure:
    figure = chart(EVIDENCE_HEIGHT_PX, xaxis={"title": "k", "dtick": 1}, yaxis_title="Dunn index")
    figure.add_scatter(
        x=trial.dunn.index,
        y=trial.dunn,
        line_color=ACCENT,
        mode="lines+markers",
        showlegend=False,
        hovertemplate="k = %{x}: %{y:.3f}<extra></extra>",
    )
    _mark(figure, trial.automatic_k, trial.dunn[trial.automatic_k], trial.clusters.k)
    return figure


def quality_chart(trial: Trial) -> go.Figure:
    figure = chart(EVIDENCE_HEIGHT_PX, xaxis_title="alpha", yaxis_title="Share explained")
    for column, name, colour in (("q0", "Patterns", ACCENT), ("q1", "Contiguity", MUTED)):
        figure.add_scatter(
            x=trial.quality.index,
            y=trial.quality[column],
            name=name,
            line_color=colour,
            mode="lines+markers",
            hovertemplate=f"alpha %{{x}}: {column.upper()} = %{{y:.3f}}<extra></extra>",
        )
    best = trial.automatic_alpha
    _mark(figure, best, trial.quality.loc[best, "q0"], trial.clusters.alpha, in_legend=False)
    return figure


def _mark(
    figure: go.Figure, automatic: float, height: float, chosen: float | None, in_legend: bool = True
) -> None:
    figure.add_scatter(
        x=[automatic],
        y=[height],
        name="Automatic choice",
        mode="markers",
        marker={"symbol": "circle-open", "size": 15, "color": HIGHLIGHT, "line_width": 2},
        hoverinfo="skip",
        showlegend=in_legend,
    )
    line = {"dash": "dot", "color": INK, "width": 1}
    figure.add_shape(type="line", x0=chosen, x1=chosen, y0=0, y1=1, yref="paper", line=line)
    figure.update_layout(showlegend=True)


def dendrogram_chart(trial: Trial) -> go.Figure:
    """The top of the tree. A branch below the cut has the colour that most of its cells end in."""
    from scipy.cluster.hierarchy import dendrogram, to_tree

    nodes, labels = to_tree(trial.tree, rd=True)[1], trial.clusters.labels

    def colour(node: int) -> str:
        cells = nodes[node].pre_order()
        whole = len(set(trial.cut[cells])) == 1
        return cluster_colour(int(np.bincount(labels[cells]).argmax())) if whole else MUTED

    drawn = dendrogram(trial.tree, DENDROGRAM_LEAVES, "lastp", no_plot=True, link_color_func=colour)
    figure = chart(
        EVIDENCE_HEIGHT_PX,
        xaxis_visible=False,
        yaxis_title="Ward distance",
        showlegend=False,
        margin_t=4,
    )
    for name in dict.fromkeys(drawn["color_list"]):
        links = [number for number, each in enumerate(drawn["color_list"]) if each == name]
        x, y = ([v for n in links for v in (*drawn[key][n], None)] for key in ("icoord", "dcoord"))
        figure.add_scatter(x=x, y=y, mode="lines", line_color=name, hoverinfo="skip")
    return figure


def pattern_chart(clusters: Clusters, columns: int) -> go.Figure:
    """A small chart of each cluster's week, all on one scale."""
    patterns, traces = clusters.weekly_patterns, []
    rows = -(-len(clusters.clusters) // columns)
    row_px = WEEK_TITLE_PX + WEEK_HEIGHT_PX + WEEK_AXIS_PX
    layout: dict[str, Any] = {"annotations": [], "margin": {"l": 24, "r": 4, "t": 0, "b": 0}}
    for place, each in enumerate(clusters.clusters):
        (row, column), axis = divmod(place, columns), str(place + 1) if place else ""
        left, top = column / columns, 1 - (row * row_px + WEEK_TITLE_PX) / (rows * row_px)
        layout[f"xaxis{axis}"] = _WEEK_AXIS | {
            "domain": [left, left + 1 / columns - 0.03],
            "anchor": f"y{axis}",
        }
        heights = [top - WEEK_HEIGHT_PX / (rows * row_px), top]
        layout[f"yaxis{axis}"] = _SCALED_AXIS | {"domain": heights, "anchor": f"x{axis}"}
        title = {"text": f"<b>{as_label(each.name)}</b>", "x": left, "y": top, "showarrow": False}
        where = {"xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
        layout["annotations"].append(title | where)
        traces.append(_week(patterns[each.id], cluster_colour(each.id), axis))
    return chart_from(traces, rows * row_px, showlegend=False, **layout)


_WEEK_AXIS: dict[str, Any] = {
    "range": [0, 168],
    "tickvals": list(range(12, 168, 24)),
    "ticktext": WEEKDAYS,
    "tickfont": {"size": 11, "color": MUTED},
    "ticklabelstandoff": 1,
    "tickangle": 0,
    "showgrid": False,
    "minor": {"tickvals": list(range(0, 169, 24)), "showgrid": True, "gridcolor": GRID},
    "fixedrange": True,
    "automargin": False,
}
_SCALED_AXIS: dict[str, Any] = {
    "range": [0, 1],
    "tickvals": [0, 1],
    "tickfont": {"size": 11, "color": MUTED},
    "fixedrange": True,
    "automargin": False,
}


def _week(pattern: pd.Series, colour: str, axis: str) -> dict[str, Any]:
    return {
        "type": "scatter",
        "x": (pattern.index + 0.5).tolist(),
        "y": pattern.round(3).tolist(),
        "xaxis": f"x{axis}",
        "yaxis": f"y{axis}",
        "mode": "lines",
        "line": {"color": colour, "width": 1.6},
        "fill": "tozeroy" if pattern.notna().all() else "none",  # a fill would bridge the gaps
        "fillcolor": translucent(colour, 0.18),
        "text": HOURS_OF_WEEK,
        "hovertemplate": "%{text}: %{y:.2f}<extra></extra>",
    }


def pickup_week_chart(clusters: Clusters) -> go.Figure:
    figure = chart(250, xaxis={"title": "Hour of the day", "dtick": 3}, yaxis_autorange="reversed")
    return (
        figure.add_heatmap(
            z=clusters.cell_data.pickups_per_hour.reshape(7, 24),
            y=WEEKDAYS,
            colorscale=BLUES,
            zmin=0,
            xgap=1,
            ygap=1,
            colorbar={
                "title": {"text": "Pick-ups an hour", "side": "right"},
                "thickness": 10,
                "outlinewidth": 0,
            },
            hovertemplate="%{y} %{x}:00: %{z:.0f} pick-ups an hour<extra></extra>",
        )
        .update_xaxes(showgrid=False)
        .update_yaxes(showgrid=False)
    )
