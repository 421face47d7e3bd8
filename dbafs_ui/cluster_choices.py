"""The Clusters page's sliders, and its comparison of two choices."""

from collections.abc import Sequence

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dbafs_core import Workspace
from dbafs_core.clustering import Clusters
from dbafs_core.figures import clusters as figures
from dbafs_core.words import counted
from dbafs_ui import widgets
from dbafs_ui.page import friendly_errors, one_long_job

MAP_HEIGHT_PX = 360


def sliders(
    workspace: Workspace, start: Clusters, places: Sequence[DeltaGenerator], suffix: str = ""
) -> tuple[int, float]:
    """k and alpha, which the URL holds under those names and the `suffix`."""
    k_max = min(max(workspace.settings.clustering.k_max, start.k or 0), len(start.grid))
    k = places[0].slider(
        "k: how many clusters to cut", 1, k_max, start.k, key=f"k{suffix}", bind="query-params"
    )
    alpha = places[1].slider(
        "alpha: how much neighbours stick together",
        0.0,
        1.0,
        start.alpha,
        0.1,
        format="%.1f",
        key=f"alpha{suffix}",
        bind="query-params",
    )
    return k, round(alpha, 6)


def draw_comparison(workspace: Workspace, start: Clusters, chosen: tuple[int, float]) -> None:
    """The choice of the page's sliders, beside another that begins as `start`."""
    st.header("Compare two choices")
    if not st.toggle("Set another k and alpha beside these", key="compare", bind="query-params"):
        return
    above, maps = (
        st.columns(2, gap="medium", vertical_alignment="center"),
        st.columns(2, gap="medium"),
    )
    other = sliders(workspace, start, above[1].columns(2, gap="medium"), "2")
    first, second = (workspace.clustering.trial(*each).clusters for each in (chosen, other))
    above[0].markdown(
        f"**The two maps agree at {first.agreement_with(second):.2f} out of 1.**  \n"
        "The first follows the sliders at the top of the page."
    )
    for column, name, clusters in zip(maps, ("First", "Second"), (first, second), strict=True):
        with column:
            count = counted(len(clusters.clusters), "cluster")
            st.subheader(f"{name}: k = {clusters.k}, alpha = {clusters.alpha:g}, {count}")
            settings = workspace.settings.dashboard
            deck = figures.cluster_map(
                clusters, settings, by_pickups=False, height_px=MAP_HEIGHT_PX
            )
            widgets.show_deck(deck, f"{name}-choice")
            widgets.legend(*widgets.cluster_swatches(clusters))
    _draw_errors(workspace, chosen, other)


def _draw_errors(workspace: Workspace, first: tuple[int, float], second: tuple[int, float]) -> None:
    if st.session_state.get("scored-choices") != (first, second):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(
                "Score both",
                type="primary",
                disabled=first == second,
                on_click=lambda: st.session_state.update({"scored-choices": (first, second)}),
            )
            st.caption("Fits the dbafs method to each and scores its forecasts, in a minute or so.")
        return
    with friendly_errors():
        with widgets.progress_bar() as progress, one_long_job:
            found = workspace.compare_clusters(first, second, progress=progress)
        for column, rmse_m in zip(st.columns(2, gap="medium"), found.rmse_m, strict=True):
            column.metric("Error of dbafs over the next day (RMSE)", f"{rmse_m:.1f} m")
        widgets.answer(found.verdict)
        st.caption(widgets.plain(found.basis))
