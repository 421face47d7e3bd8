"""The report's drawings of the data, the clusters and the outlook."""

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, DateFormatter

from dbafs_core.clustering import Clusters
from dbafs_core.clustering.summaries import statistics_table
from dbafs_core.figures import style
from dbafs_core.figures.outlook import MEASURES, clock_ticks
from dbafs_core.figures.report.canvas import WIDTH_IN, Panel
from dbafs_core.figures.report.maps import PrintMap
from dbafs_core.figures.style import ACCENT, HIGHLIGHT, INK, ORANGES
from dbafs_core.planning.outlook.city_outlook import Outlook
from dbafs_core.planning.pickup_rates import HOUR
from dbafs_core.planning.texts import amount

HALF_IN, CLUSTER_MAP_IN = 3.35, 4.0


def draw_data(pickups_by_day: pd.Series, fleet: pd.Series | None, panel: Panel) -> None:
    """Both series are indexed by the local wall clock."""
    width = WIDTH_IN - 0.6 if fleet is None else HALF_IN - 0.55
    charts = [panel.axes(0.5, 0.25, width, 1.35)]
    charts[0].bar(pickups_by_day.index, pickups_by_day, 0.8, align="edge", color=ACCENT)
    charts[0].set_title("Pick-ups a day")
    if fleet is not None:
        charts.append(panel.axes(WIDTH_IN - width - 0.05, 0.25, width, 1.35))
        charts[1].plot(fleet.index, fleet, color=ACCENT, linewidth=0.7)
        charts[1].set(title="Available vehicles", ylim=(0, 1.1 * fleet.max()))
    short = len(pickups_by_day) < 4
    for axes in charts:
        axes.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=5))
        axes.xaxis.set_major_formatter(DateFormatter("%d %b\n%H:%M" if short else "%d %b"))


def draw_clusters(clusters: Clusters, panel: Panel) -> None:
    plane, members = clusters.grid.plane, clusters.clusters
    paper = PrintMap(panel, (0, 0, 3.9, CLUSTER_MAP_IN), clusters.area, plane)
    colours = [style.cluster_colour(each.id) for each in members]
    outlines = [each.outline.intersection(clusters.area) for each in members]
    paper.shapes(outlines, facecolors=colours, edgecolors="white", linewidths=0.8, alpha=0.8)
    for each in members:
        paper.badge(each.lat, each.lon, str(each.id), INK)
    paper.legend([("Model point, numbered by cluster", INK, "o")])
    _cluster_key(statistics_table(clusters), colours, panel)


def _cluster_key(statistics: pd.DataFrame, colours: list[str], panel: Panel) -> None:
    """A legend that doubles as a table. Its first row is the whole city."""
    rows = max(len(statistics) + 2, 18)
    axes = panel.axes(4.0, 0.1, 2.9, CLUSTER_MAP_IN - 0.1)
    axes.set(xlim=(0, 2.9), ylim=(rows - 1.5, -1.5))
    axes.set_axis_off()
    names = [name if len(name) <= 19 else f"{name[:18]}…" for name in statistics["cluster"]]
    for x, align, heading, cells in (
        (0.2, "left", "", names),
        (1.6, "right", "Cells", statistics["cells"].map(str)),
        (2.22, "right", "Pick-ups\na day", statistics["pickups_per_day"].map(amount)),
        (2.9, "right", "Mean\ndistance", statistics["mean_m"].map("{:,.0f} m".format)),
    ):
        axes.text(x, -0.6, heading, ha=align, va="bottom", size=7.5, weight="bold")
        for row, cell in enumerate(cells):
            axes.text(x, row, cell, ha=align, va="center", size=min(7.5, 220 / rows))
    axes.scatter(
        [0.08] * len(colours), range(1, len(statistics)), 40, colours, marker="s", alpha=0.8
    )


def draw_outlook(outlook: Outlook, places: pd.DataFrame, panel: Panel) -> None:
    at_risk = outlook.at_risk_per_hour.sum(axis=1) * (outlook.step / HOUR)
    top = float(np.quantile(at_risk, 0.99))
    paper = _cells(panel, 0, outlook, "Pick-ups at risk, whole day", at_risk, top, ORANGES)
    paper.ramp("Pick-ups in each cell; numbers are ranks", top, ORANGES)
    for rank, lat, lon in zip(places["rank"], places["lat"], places["lon"], strict=True):
        paper.badge(lat, lon, str(rank), INK)

    walk, time = MEASURES["Walk"], outlook.worst_time
    title = f"Expected walk at the worst time, {time.tz_convert(outlook.timezone):%a %H:%M}"
    walk_m, top = outlook.walk_m[:, outlook.index_of(time)], walk.top(outlook)
    paper = _cells(panel, WIDTH_IN - HALF_IN, outlook, title, walk_m, top, walk.colours)
    paper.ramp("Metres to the nearest vehicle", top, walk.colours)

    steps, axes = outlook.by_step(), panel.axes(0.5, 3.95, WIDTH_IN - 0.85, 1.05)
    for column, name, colour in (
        ("pickups", "Expected", ACCENT),
        ("at_risk", "At risk", HIGHLIGHT),
    ):
        axes.plot(steps[column], color=colour, linewidth=1.3, label=name)
    axes.fill_between(steps.index, steps["at_risk"], color=HIGHLIGHT, alpha=0.25, linewidth=0)
    ticks = clock_ticks(steps["time"])
    axes.set_xticks(ticks, steps["time"].dt.strftime("%a %H:%M")[ticks])
    axes.set(title="Pick-ups an hour in the whole city", xlim=(0, len(steps) - 1), ylim=(0, None))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, borderaxespad=0)


def _cells(
    panel: Panel,
    left: float,
    outlook: Outlook,
    title: str,
    values: np.ndarray,
    top: float,
    colours: tuple[str, ...],
) -> PrintMap:
    cells = outlook.cells
    paper = PrintMap(panel, (left, 0.2, HALF_IN, 2.95), cells.area, cells.grid.plane, title)
    fills = style.ramp(values, 0, top, colours) / 255
    paper.shapes(cells.shapes, facecolors=fills, edgecolors="white", linewidths=0.15)
    return paper
