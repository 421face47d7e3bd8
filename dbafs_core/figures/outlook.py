"""The outlook as a map of one moment and a chart of the whole day."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.figures import style
from dbafs_core.figures.basemap import zoom_to_fit
from dbafs_core.figures.style import ACCENT, BLUES, HIGHLIGHT, INK, ORANGES
from dbafs_core.planning.outlook.cells import OutlookCells
from dbafs_core.planning.outlook.city_outlook import Outlook
from dbafs_core.planning.rentals.unmet import Unmet
from dbafs_core.settings.general import DashboardSettings

if TYPE_CHECKING:
    import plotly.graph_objects as go
    import pydeck

CELL_LAYER = "cells"
WIDTH_PX = 620


@dataclass(frozen=True)
class Measure:
    """One of an outlook's arrays, and how to show it."""

    column: str
    label: str
    colours: tuple[str, ...]
    pattern: str

    def top(self, outlook: Outlook) -> float:
        """The scale's end. It holds for the whole day, so that moments can be compared."""
        if self.column == "chance_of_none":
            return 1.0
        share = 0.95 if self.column == "walk_m" else 0.997
        return float(f"{np.nanquantile(getattr(outlook, self.column), share):.2g}")

    def top_in_words(self, outlook: Outlook) -> str:
        return self.pattern.format(self.top(outlook)) + "+" * (self.column != "chance_of_none")


MEASURES = {
    "At risk": Measure("at_risk_per_hour", "Pick-ups at risk an hour", ORANGES, "{:g}"),
    "Walk": Measure("walk_m", "Expected walk", BLUES, "{:,.0f} m"),
    "No vehicle": Measure("chance_of_none", "Chance of no vehicle in reach", ORANGES, "{:.0%}"),
    "Pick-ups": Measure("pickups_per_hour", "Expected pick-ups an hour", BLUES, "{:g}"),
}


def outlook_map(
    outlook: Outlook,
    time: pd.Timestamp,
    measure: Measure,
    places: pd.DataFrame,
    settings: DashboardSettings,
    height_px: int,
) -> "pydeck.Deck":
    """The cells at `time`, with the ranks of the worst `places` on top."""
    table = outlook.at(time)
    colours = style.ramp(table[measure.column], 0, measure.top(outlook), measure.colours)
    tooltips = _tooltips(table, outlook.within_m)
    return _ranked_cells(outlook.cells, colours, tooltips, places, settings, height_px)


def lost_scale(unmet: Unmet) -> float:
    """The end of the colour scale, in rides lost a day."""
    return float(f"{max(np.quantile(unmet.lost.sum(axis=1), 0.99), 0.01):.2g}")


def unmet_map(
    unmet: Unmet, places: pd.DataFrame, settings: DashboardSettings, height_px: int
) -> "pydeck.Deck":
    """The rides lost a day in each cell, with the ranks of the worst `places` on top."""
    lost, rides, cells = unmet.lost.sum(axis=1), unmet.rides.sum(axis=1), unmet.cells
    tooltips = [
        f"{_heading(name, place)}\nLost a day: {missed:.1f}\nRides a day: {made:.1f}"
        for name, place, missed, made in zip(
            cells.place_names, cells.names, lost, rides, strict=True
        )
    ]
    colours = style.ramp(lost, 0, lost_scale(unmet), ORANGES)
    return _ranked_cells(cells, colours, tooltips, places, settings, height_px)


def unmet_chart(unmet: Unmet) -> "go.Figure":
    """The wishes of an average day by hour: those that became rides, and on top those lost."""
    hours, figure = unmet.by_hour(), style.chart(190, barmode="stack", hovermode="x unified")
    for column, name, colour in (
        ("rides", "Rides", ACCENT),
        ("lost", "Lost (estimated)", HIGHLIGHT),
    ):
        bars = {"x": hours["hour"].map("{:02}:00".format), "y": hours[column]}
        figure.add_bar(**bars, name=name, marker_color=colour, hovertemplate="%{y:,.1f}")
    figure.update_xaxes(dtick=6)
    return figure.update_yaxes(title="Wishes an hour")


def _ranked_cells(
    cells: OutlookCells,
    colours: np.ndarray,
    tooltips: list[str],
    places: pd.DataFrame,
    settings: DashboardSettings,
    height_px: int,
) -> "pydeck.Deck":
    from dbafs_core.figures import deck

    rows = [
        {"lat": lat, "lon": lon, "text": str(rank), "colour": style.rgb(INK)}
        for rank, lat, lon in zip(places["rank"], places["lat"], places["lon"], strict=True)
    ]
    dots, zoom = deck.point_layer(rows, "ranked", 2), zoom_to_fit(cells.area, WIDTH_PX, height_px)
    # A click on a badge is meant for the cell under it.
    dots.pickable, dots.stroked = False, False
    layers = [
        deck.cell_layer(
            cells.grid, colours, tooltips, CELL_LAYER, opacity=0.85, clip_to=cells.area
        ),
        dots,
        deck.badge_layer(rows, "ranks", zoom, pickable=False),
    ]
    return deck.deck_map(layers, cells.area, settings, width_px=WIDTH_PX, height_px=height_px)


def day_chart(outlook: Outlook, time: pd.Timestamp) -> "go.Figure":
    """The city's pick-ups and those at risk, with a line at `time`."""
    steps = outlook.by_step()
    # Steps are numbered, since a wall clock runs twice through an hour when the clocks go back.
    labels = steps["time"].dt.strftime("%a %H:%M")
    figure = style.chart(190, hovermode="x unified")
    for column, name, colour in (
        ("pickups", "Expected", ACCENT),
        ("at_risk", "At risk", HIGHLIGHT),
    ):
        figure.add_scatter(
            y=steps[column],
            name=name,
            customdata=labels,
            line={"color": colour, "width": 2},
            fill="tozeroy",
            fillcolor=style.translucent(colour, 0.08 if column == "pickups" else 0.3),
            hovertemplate="%{y:,.1f}",
        )
    figure.add_vline(outlook.index_of(time), line={"color": INK, "width": 1, "dash": "dot"})
    ticks = clock_ticks(steps["time"])
    figure.update_xaxes(
        tickvals=ticks, ticktext=labels[ticks], unifiedhovertitle={"text": "%{customdata}"}
    )
    return figure.update_yaxes(title="Pick-ups an hour", rangemode="tozero")


def clock_ticks(local_times: pd.Series) -> list[int]:
    """The first steps from midnight, 06:00, noon and 18:00. Not every zone has one on the hour."""
    hour = local_times.dt.hour
    first_of_hour = hour.ne((local_times - local_times.diff().min()).dt.hour)
    return np.flatnonzero(first_of_hour & (hour % 6 == 0)).tolist()


def _heading(name: object, place: object) -> str:
    return f"{name}\n" * bool(name) + f"{place} of the centre"


def _tooltips(table: pd.DataFrame, within_m: float) -> list[str]:
    return [
        f"{_heading(row.name, row.place)}\nExpected walk: {row.walk_m:,.0f} m\n"
        f"No vehicle within {within_m:,.0f} m: {row.chance_of_none:.0%}\n"
        f"Pick-ups an hour: {row.pickups_per_hour:.2f}, at risk: {row.at_risk_per_hour:.2f}"
        for row in table.itertuples()
    ]
