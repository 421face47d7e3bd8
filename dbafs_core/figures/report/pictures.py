"""The views of the Forecast and Clusters pages, each as one section that can stand alone."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from dbafs_core.clustering import Clusters
from dbafs_core.figures.forecast import charts, words
from dbafs_core.figures.forecast.spot import (
    LONGEST_WALK_COLOUR,
    STAYING_COLOURS,
    VEHICLE_COLOUR,
    Spot,
)
from dbafs_core.figures.report import drawings
from dbafs_core.figures.report.canvas import WIDTH_IN, Panel
from dbafs_core.figures.report.document import Drawing, Section
from dbafs_core.figures.report.maps import PrintMap
from dbafs_core.figures.report.sections import cluster_section
from dbafs_core.figures.style import (
    ACCENT,
    BLUES,
    HIGHLIGHT,
    INK,
    MUTED,
    cluster_colour,
    metres_in_words,
    ramp,
)
from dbafs_core.forecasting.results import Forecast
from dbafs_core.geography import LocalPlane
from dbafs_core.words import counted

_HALF_IN, _MAP_IN, _CHART_TOP_IN, _CHART_IN = 3.35, 3.0, 4.35, 1.6
_WEEK_TOP_IN, _WEEK_ROW_IN = 4.65, 0.2
_WEEKDAYS = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"
_MARKER: dict[str, Any] = {"color": INK, "markeredgecolor": "white", "clip_on": False, "zorder": 5}


def forecast_section(
    spot: Spot, forecast: Forecast, outcome: pd.Series, walk_m: float, speed_m_per_min: float
) -> Section:
    walk = words.walk_in_words(forecast, speed_m_per_min)
    lead = f"That is {walk}. {words.range_sentence(forecast, walk_m)} {forecast.reason}"

    def draw(panel: Panel) -> None:
        _draw_city(spot, panel)
        _draw_close_up(spot, forecast, panel)
        day_ahead = panel.axes(0.5, _CHART_TOP_IN, _HALF_IN - 0.5, _CHART_IN)
        _draw_fan(forecast, outcome, day_ahead)
        by_walk = panel.axes(WIDTH_IN - _HALF_IN + 0.4, _CHART_TOP_IN, _HALF_IN - 0.5, _CHART_IN)
        _draw_chances(forecast, walk_m, by_walk)

    description = "The city, the spot close up, the day ahead, and the chance by length of walk"
    drawing = Drawing(draw, _CHART_TOP_IN + _CHART_IN + 0.45, description)
    title = words.headline(forecast)
    return Section("forecast", title, lead, drawing, notes=forecast.notes)


def clusters_section(clusters: Clusters, timezone: str) -> Section:
    height_in = _WEEK_TOP_IN + _WEEK_ROW_IN * len(clusters.clusters) + 0.7
    description = "A map of the clusters, and the weekly pattern of each"
    drawing = Drawing(partial(_draw_clusters, clusters, timezone), height_in, description)
    return replace(cluster_section(clusters, timezone), drawing=drawing)


def _draw_city(spot: Spot, panel: Panel) -> None:
    clusters, area, plane = spot.clusters, spot.clusters.area, spot.clusters.grid.plane
    paper = PrintMap(panel, (0, 0.2, _HALF_IN, _MAP_IN), area, plane, "The city")
    entries = [("This spot", HIGHLIGHT, "o")]
    if spot.vehicles is not None:
        size = np.clip(1200 / max(len(spot.vehicles), 1), 0.5, 4)
        paper.dots(spot.vehicles.lat, spot.vehicles.lon, s=size, color=VEHICLE_COLOUR, alpha=0.7)
        entries.append((f"{counted(len(spot.vehicles), spot.noun)} now", VEHICLE_COLOUR, "."))
    home = [
        each for each in clusters.clusters if spot.forecast and each.id == spot.forecast.cluster
    ]
    for each in home:
        colour = cluster_colour(each.id)
        paper.shapes([each.outline.intersection(area)], color=colour, linewidths=0, alpha=0.25)
        entries.append((_shortened(each.name), f"{colour}60", "s"))
    paper.shapes([spot.close_up], facecolors="none", edgecolors=INK, linewidths=0.8, zorder=4)
    paper.dots([spot.lat], [spot.lon], s=16, color=HIGHLIGHT, edgecolors="white", linewidths=0.5)
    paper.legend(entries, 3)


def _draw_close_up(spot: Spot, forecast: Forecast, panel: Panel) -> None:
    area, plane = spot.clusters.area, spot.clusters.grid.plane
    box, title = (WIDTH_IN - _HALF_IN, 0.2, _HALF_IN, _MAP_IN), "Close up"
    paper = PrintMap(panel, box, area, plane, title, view=spot.close_up)
    entries = _draw_reach(paper, plane, spot, forecast)
    if spot.way_to_likeliest is not None:
        way = shapely.get_coordinates(plane.project(spot.way_to_likeliest))
        paper.axes.plot(*way.T, ":", color=HIGHLIGHT, linewidth=1.3, zorder=2.8)
    if spot.vehicles is not None:
        paper.dots(spot.vehicles.lat, spot.vehicles.lon, s=9, color=VEHICLE_COLOUR, alpha=0.5)
    if (shaded := spot.shaded) is not None:
        _draw_shaded(paper, plane, shaded, spot.labels[0])
        left_in = WIDTH_IN - _HALF_IN + 0.05
        _draw_staying_key(panel.axes(left_in + 1.7, _MAP_IN + 0.48, 1.1, 0.08))
    paper.dots([spot.lat], [spot.lon], s=24, color=HIGHLIGHT, edgecolors="white", linewidths=0.7)
    paper.legend(entries)


def _draw_reach(
    paper: PrintMap, plane: LocalPlane, spot: Spot, forecast: Forecast
) -> list[tuple[str, str, str]]:
    """Returns its entries for the legend."""
    if spot.expected_walk is not None and spot.longest_walk is not None:
        _draw_lines(paper, plane, spot.longest_walk, LONGEST_WALK_COLOUR, 2)
        _draw_lines(paper, plane, spot.expected_walk, ACCENT, 2.3)
        return [("Expected walk", ACCENT, "-"), ("To the 95% bound", LONGEST_WALK_COLOUR, "-")]
    x, y = map(float, plane.to_xy(spot.lat, spot.lon))
    bound: dict[str, Any] = {"linestyle": "--", "linewidth": 0.8}
    for radius_m, look in (
        (forecast.upper_95, bound | {"facecolor": f"{ACCENT}10"}),
        (forecast.distance_m, {"facecolor": f"{ACCENT}1a", "linewidth": 1.5}),
        (forecast.lower_95, bound | {"facecolor": "none"}),
    ):
        paper.axes.add_artist(Circle((x, y), radius_m, edgecolor=ACCENT, zorder=2.5, **look))
    return [("Expected distance", ACCENT, "-"), ("95% interval", ACCENT, "--")]


def _draw_shaded(paper: PrintMap, plane: LocalPlane, shaded: pd.DataFrame, label: str) -> None:
    farthest_first, nearest = shaded[::-1], shaded.iloc[0]
    colours = ramp(farthest_first["chance_of_staying"], 0, 1, STAYING_COLOURS) / 255
    look = {"s": 40, "c": colours, "edgecolors": INK, "linewidths": 0.5}
    paper.dots(farthest_first["lat"], farthest_first["lon"], **look)
    x, y = map(float, plane.to_xy(nearest["lat"], nearest["lon"]))
    font: dict[str, Any] = {"size": 7, "weight": "bold", "va": "center"}
    text = paper.axes.annotate(label, (x, y), (5, 0), textcoords="offset points", **font)
    text.set_path_effects([withStroke(linewidth=1.8, foreground="white")])


def _draw_staying_key(axes: Axes) -> None:
    colours = LinearSegmentedColormap.from_list("", STAYING_COLOURS)
    axes.imshow([np.linspace(0, 1)], cmap=colours, aspect="auto", extent=(0, 1, 0, 1))
    axes.set_axis_off()
    font: dict[str, Any] = {"size": 7.5, "va": "center"}
    axes.text(-0.03, 0.4, "Chance of still being there:  0", ha="right", **font)
    axes.text(1.03, 0.4, "100%", **font)


def _draw_lines(
    paper: PrintMap, plane: LocalPlane, lines: shapely.Geometry, colour: str, width: float
) -> None:
    paths = [shapely.get_coordinates(line) for line in shapely.get_parts(plane.project(lines))]
    drawn = LineCollection(paths, colors=colour, linewidths=width, capstyle="round")
    paper.axes.add_collection(drawn, autolim=False)


def _draw_fan(forecast: Forecast, outcome: pd.Series, axes: Axes) -> None:
    path, history = forecast.path, forecast.history.loc[forecast.now - charts.HISTORY_SHOWN :]
    hours = partial(charts.hours_from_now, forecast=forecast)
    axes.plot(hours(history.index), history, color=MUTED, linewidth=0.7, label="History")
    axes.plot(hours(path.index), path["forecast_m"], color=ACCENT, lw=1.4, label="Forecast")
    if outcome.notna().any():
        axes.plot(hours(outcome.index), outcome, color=HIGHLIGHT, linewidth=0.8, label="Outcome")
    for level, opacity in charts.BAND_OPACITIES.items():
        bounds = path[f"lower_{level}"], path[f"upper_{level}"]
        look: dict[str, Any] = {"color": ACCENT, "alpha": opacity, "linewidth": 0}
        axes.fill_between(hours(path.index), *bounds, label=f"{level}%", **look)
    axes.plot(hours(pd.DatetimeIndex([forecast.time])), [forecast.distance_m], "o", **_MARKER)
    axes.axvline(0, color=INK, linewidth=0.6, linestyle=":")
    ticks = charts.clock_ticks(history.index.union(path.index), forecast)
    axes.set_xticks(hours(ticks), ticks.strftime("%a %H:%M"), size=7)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f} m"))
    axes.set(xlabel=f"Local time ({forecast.timezone})", ylim=(0, None), xmargin=0)
    axes.set_title(f"Distance to the nearest {forecast.noun}", y=1.12)
    spacing = {"columnspacing": 0.7, "handlelength": 1, "handletextpad": 0.3, "borderaxespad": 0}
    axes.legend(loc="lower left", bbox_to_anchor=(-0.02, 1), ncols=5, fontsize=6.5, **spacing)


def _draw_chances(forecast: Forecast, walk_m: float, axes: Axes) -> None:
    walks_m, chances = charts.chances_by_walk(forecast, walk_m)
    axes.plot(walks_m, chances, color=ACCENT, linewidth=1.4, clip_on=False)
    axes.fill_between(walks_m, chances, color=ACCENT, alpha=0.08, linewidth=0)
    chance = forecast.chance_within(walk_m)
    axes.plot(walk_m, chance, "o", **_MARKER)
    axes.annotate(
        f"{words.chance_in_words(chance)}\nwithin {metres_in_words(walk_m)}",
        (walk_m, chance),
        (3, -21 if chance > 0.25 else 5),
        textcoords="offset points",
        size=7.5,
    )
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f} m"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(nbins=5)
    axes.set(xlabel="Length of the walk", xlim=(0, walks_m[-1]), ylim=(0, 1))
    axes.set_title(f"Chance of a {forecast.noun}, {words.clock_time(forecast)}", y=1.12)


def _draw_clusters(clusters: Clusters, timezone: str, panel: Panel) -> None:
    drawings.draw_clusters(clusters, panel)
    patterns, left_in = clusters.weekly_patterns.T, 1.3
    height_in = _WEEK_ROW_IN * len(patterns)
    axes = panel.axes(left_in, _WEEK_TOP_IN, WIDTH_IN - left_in - 0.05, height_in)
    colours = LinearSegmentedColormap.from_list("", BLUES)
    cells = axes.pcolormesh(patterns, cmap=colours, vmin=0, vmax=1)
    names = [_shortened(clusters.names[each]) for each in patterns.index]
    axes.set_yticks(np.arange(len(names)) + 0.5, names, size=7.5, color=INK)
    axes.set_xticks(range(12, 168, 24), _WEEKDAYS)
    axes.vlines(range(24, 168, 24), 0, len(names), color="white", linewidth=1)
    axes.hlines(range(1, len(names)), 0, 168, color="white", linewidth=1.5)
    axes.set(title=f"Through the week ({timezone})", ylim=(len(names), 0))
    axes.tick_params(length=0)
    axes.grid(visible=False)
    key = panel.axes(left_in, _WEEK_TOP_IN + height_in + 0.3, 2.4, 0.08)
    bar = panel.figure.colorbar(cells, key, orientation="horizontal")
    bar.outline.set_visible(False)
    key.set_xticks([0, 1], ["Vehicles nearest", "Vehicles farthest"], size=7)
    key.tick_params(length=0)


def _shortened(name: str) -> str:
    return name if len(name) <= 19 else f"{name[:18]}…"
