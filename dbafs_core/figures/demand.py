"""Charts and maps of daily demand curves. Their clusters are called groups, to tell them apart."""

from bisect import bisect

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pydeck
from plotly.subplots import make_subplots
from scipy.cluster.hierarchy import leaves_list

from dbafs_core.arrays import FloatArray
from dbafs_core.figures.deck import cell_layer, outline_layer, point_layer
from dbafs_core.figures.style import (
    ACCENT,
    BLUES,
    CLUSTER_COLOURS,
    HIGHLIGHT,
    INK,
    chart,
    ramp,
    rgb,
    translucent,
)
from dbafs_core.geography import Grid
from dbafs_core.patterns.demand import DemandCurves, SiteClusters, SiteCurves
from dbafs_core.patterns.demand.events import is_weekend

HOURS = np.linspace(0, 24, 97)
CLOCK = [f"{int(hour):02}:{round(hour % 1 * 60):02}" for hour in HOURS]
# The later colours of the palette, which the cluster loop's clusters seldom reach.
GROUP_COLOURS = CLUSTER_COLOURS[6:11]
SMALL_GROUP, ALONE, UNFITTED = "#8a949e", "#c3cad1", "#f7f3ea"
MOST_DAYS_DRAWN = 120
PARTS_OF_THE_DAY = {  # the hour at which each starts, and its colour
    "Morning (5–10 h)": (5, "#e69f00"),
    "Midday (10–15 h)": (10, "#009e73"),
    "Afternoon (15–20 h)": (15, "#56b4e9"),
    "Night (20–5 h)": (20, "#332288"),
}
_KINDS = (("Weekdays", False, ACCENT), ("Weekends", True, HIGHLIGHT))


def day_chart(site: SiteCurves, days: pd.DatetimeIndex, height: int) -> go.Figure:
    """The baseline, the typical weekday and weekend day, and each fitted day behind them."""
    figure = chart(height, xaxis=_clock_axis(3), yaxis=_rate_axis("Pick-ups an hour"))
    daily, weekends = site.daily(HOURS)[-MOST_DAYS_DRAWN:], is_weekend(days)[-MOST_DAYS_DRAWN:]
    for name, weekend, colour in _KINDS:
        own = daily[weekends == weekend]
        if len(own) and len(site.components):
            figure.add_trace(_faint_curves(own, colour))
        if len(own):
            figure.add_trace(_curve(site.typical(HOURS, weekend=weekend), name, colour, width=3))
    return figure.add_trace(_curve(site.baseline(HOURS), "Baseline", INK, dash="dash"))


def component_chart(site: SiteCurves, component: int, days: pd.DatetimeIndex) -> go.Figure:
    """Above, the baseline pushed either way by the component. Below, each day's score."""
    rows = make_subplots(rows=2, cols=1, row_heights=[0.6, 0.4], vertical_spacing=0.14)
    figure = chart(340, rows, showlegend=False, margin={"t": 8}, barmode="overlay", bargap=0.15)
    minus, plus = site.minus_and_plus(component, HOURS)
    figure.add_trace(_curve(plus, "High score", GROUP_COLOURS[0]))
    figure.add_trace(_curve(minus, "Low score", GROUP_COLOURS[1]))
    figure.add_trace(_curve(site.baseline(HOURS), "Baseline", INK, width=1.2, dash="dash"))
    for name, weekend, colour in _KINDS:
        own = is_weekend(days) == weekend
        bars = go.Bar(x=days[own], y=site.scores[own, component], name=name, marker_color=colour)
        figure.add_trace(bars.update(hovertemplate="%{x|%a %-d %b}: %{y:.2f}"), row=2, col=1)
    return figure.update_layout(
        xaxis=_clock_axis(6),
        yaxis=_rate_axis("Pick-ups an hour"),
        xaxis2={"tickformat": "%-d %b", "tickvals": days[:: 7 * (len(days) // 29 + 1)]},
        yaxis2={"title": "Score", "nticks": 4},
    )


def correlation_range(clusters: SiteClusters, cell: int) -> float:
    """The low end of the map's colours, which run up to 1."""
    return min(float(np.floor(10 * np.nanmin(clusters.correlations.canonical[cell])) / 10), 0.5)


def correlation_layers(grid: Grid, clusters: SiteClusters, cell: int) -> list[pydeck.Layer]:
    values = clusters.correlations.canonical[cell]
    significant = clusters.correlations.significant[cell]
    colours = ramp(values, correlation_range(clusters, cell), 1, BLUES)
    tooltips = [
        f"Cell {other}: too few pick-ups"
        if np.isnan(value)
        else f"Cell {other}: correlation {value:.2f}{'' if passes else ', not significant'}"
        for other, (value, passes) in enumerate(zip(values, significant, strict=True))
    ]
    dots = [
        {"lat": grid.lat[other], "lon": grid.lon[other], "colour": rgb(HIGHLIGHT)}
        for other in np.flatnonzero(significant)
        if other != cell
    ]
    marks = point_layer(dots, "significant", radius_px=3.5)
    marks.pickable = False  # a click must reach the cell beneath
    return [cell_layer(grid, colours, tooltips), marks, _chosen(grid, cell)]


def busiest_per_day(curves: DemandCurves) -> float:
    return max(site.baseline_per_day for site in curves.sites)


def baseline_layers(grid: Grid, curves: DemandCurves, cell: int) -> list[pydeck.Layer]:
    per_day = np.array([site.baseline_per_day for site in curves.sites])
    tooltips = [f"Cell {other}: {value:.1f} pick-ups a day" for other, value in enumerate(per_day)]
    colours = ramp(per_day, 0, busiest_per_day(curves), BLUES)
    return [cell_layer(grid, colours, tooltips), _chosen(grid, cell)]


def named_groups(clusters: SiteClusters) -> dict[int, str]:
    """The colours of the largest groups, by label."""
    largest = zip(clusters.sizes, GROUP_COLOURS, strict=False)
    return {label: colour for label, (size, colour) in enumerate(largest, 1) if size > 1}


def group_layers(grid: Grid, clusters: SiteClusters) -> list[pydeck.Layer]:
    colours = _group_colours(clusters)
    tooltips = [
        f"Cell {cell}: {f'group {label}' if label else 'too few pick-ups'}"
        for cell, label in enumerate(clusters.labels)
    ]
    return [
        cell_layer(grid, [rgb(colours[label]) for label in clusters.labels], tooltips, "groups")
    ]


def cells_by_peak(curves: DemandCurves) -> dict[str, list[int]]:
    """The cells with a curve of their own, by the part of the day that holds their peak."""
    names, starts = list(PARTS_OF_THE_DAY), [hour for hour, _ in PARTS_OF_THE_DAY.values()]
    cells: dict[str, list[int]] = {name: [] for name in names}
    for cell, site in enumerate(curves.sites):
        if not site.fallback:
            cells[names[bisect(starts, site.peak_minute / 60) - 1]].append(cell)
    return {name: own for name, own in cells.items() if own}


def peak_layers(grid: Grid, curves: DemandCurves) -> list[pydeck.Layer]:
    colours = [rgb(UNFITTED)] * len(grid)
    tooltips = [f"Cell {cell}: too few pick-ups" for cell in range(len(grid))]
    for name, cells in cells_by_peak(curves).items():
        for cell in cells:
            colours[cell] = rgb(PARTS_OF_THE_DAY[name][1])
            tooltips[cell] = f"Cell {cell}: busiest around {curves.sites[cell].summary()['peak']}"
    return [cell_layer(grid, colours, tooltips, "peaks")]


def peak_shape_chart(curves: DemandCurves, height: int) -> go.Figure:
    groups = cells_by_peak(curves).items()
    return _shape_chart(curves, [(n, PARTS_OF_THE_DAY[n][1], cells) for n, cells in groups], height)


def dendrogram_chart(clusters: SiteClusters, height: int) -> go.Figure:
    figure = chart(height, showlegend=False, margin={"t": 8}, hovermode=False)
    links = _links(clusters)
    for colour, (across, up) in links.items():
        figure.add_scatter(x=across, y=up, mode="lines", line={"color": colour, "width": 1.3})
    figure.add_hline(1 - clusters.min_correlation, line={"color": INK, "dash": "dot", "width": 1})
    return figure.update_layout(
        xaxis={
            "showticklabels": False,
            "showgrid": False,
            "title": "Cells with a significant correlation",
        },
        xaxis_range=[0, max((np.nanmax(x) for x, _ in links.values()), default=0) + 1],
        yaxis={"title": "1 − correlation", "range": [0, 1.03]},
    )


def group_shape_chart(curves: DemandCurves, clusters: SiteClusters, height: int) -> go.Figure:
    """How each large group's pick-ups are spread over the day."""
    groups = [
        (f"Group {label}", colour, np.flatnonzero(clusters.labels == label).tolist())
        for label, colour in named_groups(clusters).items()
    ]
    return _shape_chart(curves, groups, height)


def _shape_chart(
    curves: DemandCurves, groups: list[tuple[str, str, list[int]]], height: int
) -> go.Figure:
    figure = chart(height, xaxis=_clock_axis(3), yaxis=_rate_axis("% of the day's, an hour"))
    for name, colour, cells in groups:
        sites = [curves.sites[cell] for cell in cells]
        shares = np.mean([site.baseline(HOURS) / site.baseline_per_day for site in sites], axis=0)
        figure.add_trace(_curve(100 * shares, name, colour))
    return figure.update_layout(showlegend=False, margin={"t": 8})


def _links(clusters: SiteClusters) -> dict[str, tuple[list[float], list[float]]]:
    """The tree's lines by colour, without the cells that join no other.

    scipy's own drawing recurses too deep for a long comb.
    """
    colours = _group_colours(clusters)
    lines: dict[str, tuple[list[float], list[float]]] = {}
    order, links = leaves_list(clusters.tree), clusters.tree[clusters.tree[:, 2] < 1]
    places = np.cumsum(np.isin(order, links[:, :2]))[np.argsort(order)].astype(float).tolist()
    heights, labels = [0.0] * len(places), clusters.labels[clusters.members].tolist()
    for first, second, height, _ in links:
        left, right = int(first), int(second)
        label = labels[left] if labels[left] == labels[right] else 0
        places.append((places[left] + places[right]) / 2)
        heights.append(height)
        labels.append(label)
        across, up = lines.setdefault(colours[label] if label else ALONE, ([], []))
        across += [places[left], places[left], places[right], places[right], np.nan]
        up += [heights[left], height, height, heights[right], np.nan]
    return lines


def _group_colours(clusters: SiteClusters) -> list[str]:
    """By label, from 0."""
    named = named_groups(clusters)
    return [UNFITTED] + [
        named.get(label, SMALL_GROUP if size > 1 else ALONE)
        for label, size in enumerate(clusters.sizes, 1)
    ]


def _chosen(grid: Grid, cell: int) -> pydeck.Layer:
    return outline_layer([grid.polygons[cell]], [HIGHLIGHT], "chosen", width_px=3)


def _curve(
    values: FloatArray, name: str, colour: str, width: float = 2, dash: str = "solid"
) -> go.Scatter:
    return go.Scatter(
        x=HOURS,
        y=values,
        name=name,
        mode="lines",
        line={"color": colour, "width": width, "dash": dash},
        customdata=CLOCK,
        hovertemplate="%{customdata}: %{y:.2f}",
    )


def _faint_curves(curves: FloatArray, colour: str) -> go.Scatter:
    gaps = np.full((len(curves), 1), np.nan)
    return go.Scatter(
        x=np.tile(np.append(HOURS, np.nan), len(curves)),
        y=np.hstack([curves, gaps]).ravel(),
        mode="lines",
        line={"color": translucent(colour, 0.2), "width": 1},
        showlegend=False,
        hoverinfo="skip",
    )


def _clock_axis(every_hours: int) -> dict[str, object]:
    ticks = list(range(0, 25, every_hours))
    labels = [f"{hour}:00" for hour in ticks]
    return {"tickvals": ticks, "ticktext": labels, "range": [0, 24], "ticklabelstandoff": 4}


def _rate_axis(title: str) -> dict[str, object]:
    return {"title": title, "rangemode": "tozero"}
