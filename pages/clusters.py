"""Explore the cluster loop's choices, and apply other ones."""

import json

import streamlit as st

from dbafs_core import Workspace
from dbafs_core.clock import period_in_words
from dbafs_core.clustering import Clusters, Stability, Trial
from dbafs_core.clustering.summaries import statistics_table
from dbafs_core.figures import clusters as figures
from dbafs_core.figures.style import BLUES, INK
from dbafs_core.words import counted
from dbafs_ui import widgets
from dbafs_ui.cluster_choices import draw_comparison, sliders
from dbafs_ui.cluster_trust import draw_verdict, list_clusters
from dbafs_ui.page import friendly_errors, one_long_job, run_page

MAP_HEIGHT_PX = 470
FEW_CLUSTERS = 4  # their weeks fit beside the map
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
    toolbar = st.container(key="toolbar", width="content")
    start = workspace.clustering.trial(stored.k, stored.alpha).clusters
    trial, choice = choose(workspace, stored, start)
    shown, stability = trial.clusters, workspace.clustering.known_stability(trial)
    if stored.k is None and not st.toggle("Show the cut that the sliders choose", key="cut"):
        st.caption(widgets.plain(f"The clusters in use come from another source: {stored.origin}."))
        shown, stability = stored, None
    with toolbar:
        widgets.download_picture(lambda: workspace.pictures.clusters(shown), "clusters")
    left, right = st.columns([11, 10], gap="medium")
    with right:  # first, since a large map holds up the browser
        if shown is trial.clusters:
            draw_verdict(workspace, trial, stability)
        list_clusters(shown, stability)
    with left:
        draw_map(workspace, shown, stability)
    with right if len(shown.clusters) <= FEW_CLUSTERS else st.container():
        draw_weeks(workspace, shown)
    draw_evidence(trial)
    draw_comparison(workspace, start, choice)
    describe(workspace, shown)
    name_and_download(workspace, stored, shown)


def choose(
    workspace: Workspace, stored: Clusters, start: Clusters
) -> tuple[Trial, tuple[int, float]]:
    *places, action = st.columns([3, 3, 4], gap="medium", vertical_alignment="center")
    k, alpha = sliders(workspace, start, places)
    trial = workspace.clustering.trial(k, alpha)
    in_use = trial.clusters.fingerprint == stored.fingerprint
    with action.container(horizontal=True, vertical_alignment="center"):
        sizes = ", ".join(str(each.cells) for each in trial.clusters.clusters)
        state = "These are in use." if in_use else "A trial: nothing is stored."
        count = counted(len(trial.clusters.clusters), "cluster")
        pieces = "Pieces of a cluster that do not touch count apart. Quiet ones join a neighbour."
        differs = len(trial.clusters.clusters) != k
        st.markdown(f"**{count}** of {sizes} cells. {state}", help=pieces if differs else None)
        pressed = not workspace.read_only and st.button(
            "Apply",
            type="primary",
            disabled=in_use,
            help="Saves these clusters and refits their models.",
        )
    if pressed:
        with widgets.progress_bar() as progress, one_long_job:
            workspace.apply_clusters(k, alpha, progress=progress)
        st.rerun()
    return trial, (k, alpha)


def draw_map(workspace: Workspace, clusters: Clusters, stability: Stability | None) -> None:
    colour = st.radio(
        "Colour the cells by",
        ["Cluster", "Stability", "Pick-ups"],
        horizontal=True,
        key="colour",
        bind="query-params",
        label_visibility="collapsed",
    )
    by_pickups, settings = colour == "Pick-ups", workspace.settings.dashboard
    if colour == "Stability" and stability is not None:
        deck = figures.stability_map(stability, settings, height_px=MAP_HEIGHT_PX)
        scale = widgets.gradient(
            "Stays with its cluster", "never", "always", figures.STABILITY_COLOURS
        )
        entries = [scale, widgets.swatch("Border", INK, "line")]
    else:
        deck = figures.cluster_map(
            clusters, settings, by_pickups=by_pickups, height_px=MAP_HEIGHT_PX
        )
        entries = widgets.cluster_swatches(clusters, "line" if by_pickups else "square")
    if by_pickups:
        busiest = f"{figures.busiest_cell_per_day(clusters):.0f}"
        entries.insert(0, widgets.gradient("Pick-ups a day", "0", busiest, BLUES))
    widgets.show_deck(deck)
    widgets.legend(*entries, widgets.swatch("Model point", INK, "dot"))


def draw_weeks(workspace: Workspace, clusters: Clusters) -> None:
    st.header("Each cluster's week")
    st.caption(
        f"The distance to the nearest {workspace.vehicle_noun}, scaled from 0 to 1 in each cell "
        f"and then averaged. High means empty. Times are in {widgets.plain(workspace.timezone)}."
    )
    columns = 1 if widgets.on_phone() else 2 if len(clusters.clusters) <= FEW_CLUSTERS else 3
    widgets.show_chart(figures.pattern_chart(clusters, columns))


def draw_evidence(trial: Trial) -> None:
    st.header("How k and alpha are chosen")
    dunn, quality, tree = st.columns(3, gap="medium")
    with dunn:
        st.subheader(f"Automatic k: {trial.automatic_k}")
        widgets.show_chart(figures.dunn_chart(trial))
    with quality:
        st.subheader(f"Automatic alpha: {trial.automatic_alpha:g}")
        widgets.show_chart(figures.quality_chart(trial))
    with tree:
        st.subheader("The top of the dendrogram")
        widgets.show_chart(figures.dendrogram_chart(trial))
    st.caption(
        "The cut is split into connected pieces and quiet pieces join a neighbour, "
        "so the number of clusters can differ from k."
    )


def describe(workspace: Workspace, clusters: Clusters) -> None:
    st.header("Pick-ups by day and hour")
    st.caption("The whole city, in an average week. Blank hours have too little data.")
    widgets.show_chart(figures.pickup_week_chart(clusters))
    st.header(f"Distance to the nearest {workspace.vehicle_noun}")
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
