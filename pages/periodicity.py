"""Which rhythms the city's cells have, and how they change."""

import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import period_in_words
from dbafs_core.figures import periodicity as figures
from dbafs_core.figures.deck import cluster_outlines, deck_map
from dbafs_core.figures.style import NO_DATA
from dbafs_core.patterns.periodicity.autoregression import SPARSITY
from dbafs_core.patterns.periodicity.rhythms import Rhythms
from dbafs_core.patterns.periodicity.words import proof_in_words
from dbafs_core.workspace.stored.rhythms import CityRhythms
from dbafs_ui import widgets
from dbafs_ui.page import run_page

CHART_HEIGHT_PX, MAP_HEIGHT_PX = 190, 380
MOST_LAGS = 8
WHOLE_PERIOD = "Whole period"
QUANTITIES = {"Distances": "distances", "Pick-ups": "pickups"}
SEASONS = {"none": "None", "daily": "Daily", "weekly": "Weekly", "both": "Daily and weekly"}
BESIDE: dict[str, str | tuple[str, str]] = {
    "name": "Cluster",
    "cells": "Cells measured",
    "recent": ("Recent hours", "%.2f"),
    "daily": ("Daily strength", "%.2f"),
    "weekly": ("Weekly strength", "%.2f"),
    "seasons": "The model loop's seasons",
}


def render(workspace: Workspace) -> None:
    workspace.span()  # with no data at all, the controls would only mislead
    context = st.empty()
    choice, lags, period = st.columns(3, gap="medium")
    label = choice.radio(
        "Series", list(QUANTITIES), horizontal=True, key="quantity", bind="query-params"
    )
    sparsity = lags.slider("Most lags", 1, MOST_LAGS, SPARSITY, key="sparsity", bind="query-params")
    with widgets.progress_bar() as progress:
        found = workspace.periodicity.latest(
            QUANTITIES[label], sparsity=sparsity, progress=progress
        )
    with context:
        dates = period_in_words(found.start, found.end, workspace.timezone)
        widgets.context_line(workspace, dates, f"Sparse autoregression of hourly {label.lower()}")
    weeks = figures.week_names(found.rhythms)
    shown = period.selectbox(
        "Maps for the week from", [WHOLE_PERIOD, *weeks], key="week", bind="query-params"
    )
    week = weeks.index(shown) if shown in weeks else None
    describe(found.rhythms, label)
    for rhythm, column in zip(figures.RAMPS, st.columns(2, gap="medium"), strict=True):
        with column:
            draw_map(workspace, found, rhythm, week)
    notes = (
        "Strength is the weight on lags within two hours of whole days, or of a whole week.",
        proof_in_words(found.rhythms.fit.gap),
        *found.rhythms.notes,
    )
    st.caption(widgets.plain(" ".join(notes)))
    compare(workspace, found)
    with st.expander("Every cell's strengths"):
        cells = found.rhythms.by_place(week).assign(lat=found.grid.lat, lon=found.grid.lon)
        widgets.show_table(cells.rename_axis("cell").reset_index(), "periodicity-cells")


def describe(rhythms: Rhythms, label: str) -> None:
    words = figures.lag_table(rhythms)["words"].tolist()
    if not words:
        widgets.answer(f"{label} show no rhythm.", "No earlier hour helps to explain them.")
        return
    then = f", and next by {words[1]}" if len(words) > 1 else ""
    widgets.answer(f"{label} are best explained by {words[0]}{then}.")
    left, right = st.columns(2, gap="medium")
    with left:
        widgets.show_chart(figures.lag_chart(rhythms, max(CHART_HEIGHT_PX, 32 * len(words))))
    with right:
        if len(rhythms.weeks) > 1:
            widgets.show_chart(figures.change_chart(rhythms, CHART_HEIGHT_PX))
        else:
            st.info("The change from week to week shows once there are three weeks of data.")


def draw_map(workspace: Workspace, found: CityRhythms, rhythm: str, week: int | None) -> None:
    st.subheader(f"{rhythm.capitalize()} rhythm")
    top, strength = figures.strongest(found.rhythms), found.rhythms.strength(rhythm, week)
    layers = [figures.strength_layer(found.grid, strength, rhythm, top)]
    entries = [widgets.gradient("Strength", "0", f"{top:g}+", figures.RAMPS[rhythm])]
    if not (strength >= 0).all():
        entries.append(widgets.swatch("Too little data", NO_DATA))
    if (clusters := workspace.clusters_if_any()) is not None:
        layers.append(cluster_outlines(clusters, width_px=1.5))
        entries += widgets.cluster_swatches(clusters, "line")
    area, settings = workspace.area(), workspace.settings.dashboard
    widgets.show_deck(deck_map(layers, area, settings, width_px=560, height_px=MAP_HEIGHT_PX))
    widgets.legend(*entries)


def compare(workspace: Workspace, found: CityRhythms) -> None:
    st.header("Beside the model loop")
    table = workspace.periodicity.beside_model_loop(found)
    st.caption(
        "Strengths are means over a cluster's cells, an hour ahead. The model loop tests seasons "
        "on the distances at one point, a day ahead, so the two can differ."
    )
    table["seasons"] = table["seasons"].map(SEASONS).fillna("Not fitted yet")
    widgets.show_table(table, "periodicity-clusters", BESIDE)


run_page("Periodicity", render)
