"""The regimes' maps and charts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pydeck
import shapely

from dbafs_core.arrays import IntArray
from dbafs_core.clustering import Clusters
from dbafs_core.figures import deck
from dbafs_core.figures.style import (
    ACCENT,
    BLUES,
    CLUSTER_COLOURS,
    HIGHLIGHT,
    INK,
    MUTED,
    chart,
    cluster_colour,
    ramp,
    rgb,
    translucent,
)
from dbafs_core.geography import Grid
from dbafs_core.patterns.regimes import Regime, RegimeFit
from dbafs_core.patterns.regimes.matching import UNCOLOURED, match_colours
from dbafs_core.settings.general import DashboardSettings
from dbafs_core.words import counted

MAP_HEIGHT_PX = 280
SMALL_CLUSTER_COLOUR = "#d5dade"
REGIME_COLOURS = {
    "weekday day": "#9ccfe8",
    "weekday night": "#0b4f7a",
    "weekend day": "#f7cd8a",
    "weekend night": "#a8480a",
    "day": "#9ccfe8",
    "night": "#0b4f7a",
    "weekday": "#9ccfe8",
    "weekend": "#f7cd8a",
    "all times": "#9ccfe8",
}


@dataclass(frozen=True)
class Panel:
    """What one of the maps that stand side by side shows."""

    title: str
    detail: str
    labels: IntArray
    colours: IntArray  # (cells, 3)
    tooltips: Sequence[str]


def headline(fit: RegimeFit) -> str:
    """The regimes with the most and the fewest clusters."""
    by_count = sorted(fit.regimes, key=lambda regime: -regime.cluster_count)
    most, fewest = by_count[0], by_count[-1]
    found = f"The city falls into {counted(most.cluster_count, 'cluster')}"
    if most.cluster_count == fewest.cluster_count:
        return f"{found}{' in each regime' * (len(by_count) > 1)}."
    return (
        f"{found} in its {most.name} regime, and into {fewest.cluster_count} in its "
        f"{fewest.name} regime."
    )


def panels(fit: RegimeFit, thesis: Clusters | None, view: str, cell: int) -> list[Panel]:
    """A panel for each regime, then the thesis's. The view is clusters, certainty or company."""
    reference = None if thesis is None else thesis.labels
    matched = match_colours(reference, [r.labels for r in fit.regimes], len(CLUSTER_COLOURS))
    shown = [
        _regime_panel(regime, colour_ids, view, cell)
        for regime, colour_ids in zip(fit.regimes, matched, strict=True)
    ]
    return shown if thesis is None else [*shown, _thesis_panel(thesis, view, cell)]


def _regime_panel(regime: Regime, colour_ids: IntArray, view: str, cell: int) -> Panel:
    sizes = np.bincount(regime.labels)[regime.labels]
    if view == "company":
        shares, meaning = regime.together_with(cell), f"chance of being with cell {cell}"
        detail = f"With {counted(int((shares > 0.5).sum()) - 1, 'other cell')}"
    else:
        shares, meaning = regime.certainty(), "certainty"
        low, high = regime.cluster_count_range()
        # The map sums up all draws, so its count can lie outside theirs.
        spread = f" (draws: {low} to {high})" if low < high else ""
        detail = counted(regime.cluster_count, "cluster") + spread
    if view == "certainty":
        detail = f"{shares.mean():.0%} certain on average"
    tooltips = [
        f"Cell {number}\nCluster {label}, of {counted(size, 'cell')}\n{share:.0%} {meaning}"
        for number, (label, size, share) in enumerate(
            zip(regime.labels, sizes, shares, strict=True)
        )
    ]
    colours = _colours(colour_ids) if view == "clusters" else ramp(shares, 0, 1, BLUES)
    return Panel(regime.name.capitalize(), detail, regime.labels, colours, tooltips)


def _thesis_panel(thesis: Clusters, view: str, cell: int) -> Panel:
    labels, names = thesis.labels, thesis.names
    tooltips = [f"Cell {number}\n{names[label]}" for number, label in enumerate(labels)]
    if view == "company":
        together = labels == labels[cell]
        detail = f"With {counted(int(together.sum()) - 1, 'other cell')}"
        colours = ramp(together, 0, 1, BLUES)
    elif view == "certainty":
        detail, colours = "Gives no certainty", _colours(np.full(len(labels), UNCOLOURED))
    else:
        detail, colours = counted(len(names), "cluster"), _colours(labels)
    return Panel("The thesis: all week", detail, labels, colours, tooltips)


def panel_map(
    panel: Panel, grid: Grid, cell: int, settings: DashboardSettings, width_px: int
) -> pydeck.Deck:
    blocks = [shapely.union_all(grid.squares[panel.labels == n]) for n in np.unique(panel.labels)]
    outlines = list(grid.plane.unproject(np.array(blocks)))
    layers = [
        deck.cell_layer(grid, panel.colours, panel.tooltips, opacity=0.85),
        deck.outline_layer(outlines, [INK] * len(outlines), "borders", 0.6),
        deck.outline_layer([grid.polygons[cell]], ["#ffffff"], "picked-rim", 5),
        deck.outline_layer([grid.polygons[cell]], [HIGHLIGHT], "picked", 2.5),
    ]
    area = grid.plane.unproject(shapely.union_all(blocks))
    return deck.deck_map(layers, area, settings, width_px=width_px, height_px=MAP_HEIGHT_PX)


def timeline_chart(fit: RegimeFit) -> go.Figure:
    """A column for each day. Colours mix where the time of a change is uncertain."""
    wall = pd.DatetimeIndex(fit.timeline.index).tz_localize(None)
    days, hours = wall.normalize(), wall.hour + wall.minute / 60
    half_step_hours = pd.Series(wall).diff().median() / pd.Timedelta(hours=2)
    figure = chart(260, xaxis={"tickformat": "%a %-d %b", "showgrid": False})
    figure.update_yaxes(
        range=[24, 0], tickvals=[0, 6, 12, 18, 24], ticksuffix=":00", showgrid=False
    )
    for name, probabilities in fit.timeline.items():
        colour = REGIME_COLOURS[str(name)]
        table = probabilities.groupby([hours, days]).mean().unstack()
        figure.add_heatmap(
            x=table.columns,
            y=table.index + half_step_hours,
            z=table.where(table > 0),
            zmin=0,
            zmax=1,
            colorscale=[[0, translucent(colour, 0)], [1, translucent(colour, 1)]],
            showscale=False,
            xgap=1,
            hoverongaps=False,
            hovertemplate=f"%{{x|%a %-d %b}}: %{{z:.0%}} {name}<extra></extra>",
        )
    return figure


def curve_chart(fit: RegimeFit, cell: int) -> go.Figure:
    """The cell's distances and fitted curve. It opens on the last week."""
    curve = fit.curve(cell)
    times = pd.DatetimeIndex(curve.index).tz_localize(None)
    figure = chart(260, hovermode="x unified")
    figure.update_xaxes(
        range=[max(times[0], times[-1] - pd.Timedelta(weeks=1)), times[-1]],
        tickformat="%a %-d %b",
        hoverformat="%a %-d %b, %H:%M",
    )
    figure.update_yaxes(
        title="Nearest vehicle", ticksuffix=" m", rangemode="tozero", hoverformat=".0f"
    )
    edge = {"x": times, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    figure.add_scatter(y=curve["lower_95"], showlegend=False, **edge)
    band = {"fill": "tonexty", "fillcolor": translucent(ACCENT, 0.25)}
    figure.add_scatter(y=curve["upper_95"], name="95% band of the curve", **edge, **band)
    dots = {"mode": "markers", "marker": {"size": 3.5, "color": MUTED}}
    figure.add_scatter(x=times, y=curve["observed"], name="Observed", **dots)
    line = {"mode": "lines", "line": {"color": ACCENT, "width": 2}}
    figure.add_scatter(x=times, y=curve["fitted"], name="Fitted", **line)
    return figure


def _colours(colour_ids: IntArray) -> IntArray:
    names = [SMALL_CLUSTER_COLOUR if n == UNCOLOURED else cluster_colour(n) for n in colour_ids]
    return np.array([rgb(name) for name in names])
