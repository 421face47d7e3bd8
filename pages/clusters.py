"""Explore the cluster loop's choices, and apply other ones."""

import json

import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import period_in_words
from dbafs_core.clustering import Clusters, Trial
from dbafs_core.clustering.summaries import statistics_table
from dbafs_core.figures import clusters as figures
from dbafs_core.figures.style import BLUES, INK
from dbafs_core.words import counted
from dbafs_ui import widgets
from dbafs_ui.page import friendly_errors, one_long_job, run_page

MAP_HEIGHT_PX = 470
STATISTICS: dict[str, str | tuple[str, str]] = {
    "cluster": "Cluster",
    "cells": "Cells",
    "pickups_per_day": ("Pick-ups a day", "%.0f"),
    "mean_m": ("Mean distance", "%.0f m"),
    "range_m": ("Range", "%.0f m"),
    "sd_m": ("Standard deviation", "%.0f m"),
    "autocorrelation": ("Autocorrelation", "%.2f"),
    "entropy": ("Spectral entropy", "%.2f"),
}


def render(workspace: Workspace) -> None:
    stored = workspace.clusters()
    period = period_in_words(stored.start, stored.end, workspace.timezone)
    cells = f"{len(stored.grid)} cells of {stored.grid.cell_size_m:g} m"
    widgets.context_line(workspace, period, cells, "Ward clustering of weekly patterns")
    trial = choose(workspace, stored)
    shown = trial.clusters
    if stored.k is None and not st.toggle("Show the cut that the sliders choose", key="cut"):
        st.caption(widgets.plain(f"The clusters in use come from another source: {stored.origin}."))
        shown = stored
    left, right = st.columns([11, 10], gap="medium")
    with left:
        draw_map(workspace, shown)
    with right:
        draw_evidence(trial)
    describe(workspace, shown)
    name_and_download(workspace, stored, shown)


def choose(workspace: Workspace, stored: Clusters) -> Trial:
    start = workspace.clustering.trial(stored.k, stored.alpha).clusters
    k_max = min(max(workspace.settings.clustering.k_max, start.k or 0), len(stored.grid))
    k_column, alpha_column, action = st.columns(
        [3, 3, 4], gap="medium", vertical_alignment="center"
    )
    k = k_column.slider(
        "k: how many clusters to cut", 1, k_max, start.k, key="k", bind="query-params"
    )
    alpha = alpha_column.slider(
        "alpha: how much neighbours stick together",
        0.0,
        1.0,
        start.alpha,
        0.1,
        format="%.1f",
        key="alpha",
        bind="query-params",
    )
    trial = workspace.clustering.trial(k, round(alpha, 6))
    in_use = trial.clusters.fingerprint == stored.fingerprint
    with action.container(horizontal=True, vertical_alignment="center"):
        sizes = ", ".join(str(each.cells) for each in trial.clusters.clusters)
        state = "These are in use." if in_use else "A trial: nothing is stored."
        count = counted(len(trial.clusters.clusters), "cluster")
        st.markdown(f"**{count}** of {sizes} cells. {state}")
        pressed = not workspace.read_only and st.button(
            "Apply",
            type="primary",
            disabled=in_use,
            help="Saves these clusters and refits their models.",
        )
    if pressed:
        with widgets.progress_bar() as progress, one_long_job:
            workspace.apply_clusters(k, round(alpha, 6), progress=progress)
        st.rerun()
    return trial


def draw_map(workspace: Workspace, clusters: Clusters) -> None:
    colour = st.radio(
        "Colour the cells by",
        ["Cluster", "Pick-ups"],
        horizontal=True,
        key="colour",
        bind="query-params",
        label_visibility="collapsed",
    )
    by_pickups, settings = colour == "Pick-ups", workspace.settings.dashboard
    widgets.show_deck(
        figures.cluster_map(clusters, settings, by_pickups=by_pickups, height_px=MAP_HEIGHT_PX)
    )
    entries = widgets.cluster_swatches(clusters, "line" if by_pickups else "square")
    if by_pickups:
        busiest = f"{figures.busiest_cell_per_day(clusters):.0f}"
        entries.insert(0, widgets.gradient("Pick-ups a day", "0", busiest, BLUES))
    widgets.legend(*entries, widgets.swatch("Model point", INK, "dot"))


def draw_evidence(trial: Trial) -> None:
    dunn, quality = st.columns(2)
    with dunn:
        st.subheader(f"Automatic k: {trial.automatic_k}")
        widgets.show_chart(figures.dunn_chart(trial))
    with quality:
        st.subheader(f"Automatic alpha: {trial.automatic_alpha:g}")
        widgets.show_chart(figures.quality_chart(trial))
    st.subheader("The top of the dendrogram")
    widgets.show_chart(figures.dendrogram_chart(trial))
    st.caption(
        "The cut is split into connected pieces and quiet pieces join a neighbour, "
        "so the number of clusters can differ from k."
    )


def describe(workspace: Workspace, clusters: Clusters) -> None:
    patterns, pickups = st.columns([11, 10], gap="medium")
    with patterns:
        st.header("Each cluster's week")
        st.caption(
            f"High means that bikes are far away. Times are in {widgets.plain(workspace.timezone)}."
        )
        widgets.show_chart(figures.pattern_chart(clusters))
    with pickups:
        st.header("Pick-ups by day and hour")
        st.caption("The whole city, in an average week. Blank hours have too little data.")
        widgets.show_chart(figures.pickup_week_chart(clusters))
    st.header("Distance to the nearest bike")
    st.caption(
        "Measured at each cell's centre, then averaged. Higher entropy is harder to forecast."
    )
    widgets.show_table(
        statistics_table(clusters), "cluster-statistics", STATISTICS, height="content"
    )


def name_and_download(workspace: Workspace, stored: Clusters, shown: Clusters) -> None:
    st.download_button(
        "Download the clusters as GeoJSON",
        lambda: json.dumps(shown.to_geojson()),
        "clusters.geojson",
        "application/geo+json",
        on_click="ignore",
        icon=":material/download:",
    )
    if workspace.read_only:
        return
    with st.expander("Name the clusters in use"), st.form("names", border=False):
        fields = st.container(horizontal=True)
        names = {
            each.id: fields.text_input(f"Cluster {each.id}", each.name, max_chars=40, width=200)
            for each in stored.clusters
        }
        if st.form_submit_button("Save names"):
            with friendly_errors():
                workspace.clustering.rename(names)
                st.rerun()


run_page("Clusters", render)
