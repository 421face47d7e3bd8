"""The cluster loop's map and charts."""

import numpy as np
import plotly.graph_objects as go
import pydeck

from dbafs_core.clustering import Clusters, Trial
from dbafs_core.clustering.summaries import pickups_per_day, weekly_patterns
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
    cluster_colour,
    ramp,
    rgb,
)
from dbafs_core.settings.general import DashboardSettings

WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
HOURS_OF_WEEK = [f"{day} {hour:02d}:00" for day in WEEKDAYS for hour in range(24)]
EVIDENCE_HEIGHT_PX = 215
DENDROGRAM_LEAVES = 30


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
    points = [
        {"lat": each.lat, "lon": each.lon, "text": each.name, "colour": rgb(INK)}
        | {"tooltip": f"Model point of {each.name}"}
        for each in clusters.clusters
    ]
    opacity = 0.85 if by_pickups else 0.5
    layers = [
        deck.cell_layer(clusters.grid, colours, tooltips, opacity=opacity, clip_to=clusters.area),
        deck.cluster_outlines(clusters),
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
        170, xaxis_visible=False, yaxis_title="Ward distance", showlegend=False, margin_t=4
    )
    for name in dict.fromkeys(drawn["color_list"]):
        links = [number for number, each in enumerate(drawn["color_list"]) if each == name]
        x, y = ([v for n in links for v in (*drawn[key][n], None)] for key in ("icoord", "dcoord"))
        figure.add_scatter(x=x, y=y, mode="lines", line_color=name, hoverinfo="skip")
    return figure


def pattern_chart(clusters: Clusters) -> go.Figure:
    figure = chart(
        320, yaxis_title="Distance, scaled from 0 to 1", hovermode="x unified", showlegend=True
    )
    figure.update_xaxes(
        tickvals=HOURS_OF_WEEK[12::24], ticktext=WEEKDAYS, showgrid=False, tickangle=0
    )
    midnights = [
        {"type": "line", "x0": hour, "x1": hour, "y0": 0, "y1": 1, "yref": "paper"}
        | {"line": {"color": GRID, "width": 1}, "layer": "below"}
        for hour in range(0, 168, 24)
    ]
    for cluster_id, pattern in weekly_patterns(clusters).items():
        figure.add_scatter(
            x=HOURS_OF_WEEK,
            y=pattern.round(3),
            name=as_label(clusters.names[cluster_id]),
            line={"color": cluster_colour(cluster_id), "width": 1.8},
        )
    return figure.update_layout(shapes=midnights)


def pickup_week_chart(clusters: Clusters) -> go.Figure:
    figure = chart(320, xaxis={"title": "Hour of the day", "dtick": 3}, yaxis_autorange="reversed")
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
