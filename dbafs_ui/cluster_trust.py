"""The Clusters page's account of how far to trust the clusters."""

import html

import streamlit as st

from dbafs_core import NotReadyError, Workspace
from dbafs_core.clustering import Clusters, Stability, Trial
from dbafs_core.figures.style import cluster_colour
from dbafs_ui import widgets
from dbafs_ui.page import friendly_errors

SLIDERS_REST_S = 0.7
HEADLINES = {
    "stable": "These clusters are stable.",
    "fairly stable": "These clusters are fairly stable.",
    "weak": "These clusters are weak.",
    "untested": "Resampling cannot test these clusters.",
}


def draw_verdict(workspace: Workspace, trial: Trial, found: Stability | None) -> None:
    choice = trial.clusters.k, trial.clusters.alpha, trial.clusters.end
    refused = st.session_state.get("stability-refused", (None, ""))
    if found is not None:
        halves = f"Clustered apart, random halves of the {found.days} days"
        agreement = f"{halves} agree at {found.index:.2f} out of 1."
        widgets.answer(HEADLINES[found.verdict], agreement * (found.verdict != "untested"))
    elif refused[0] == choice:
        widgets.answer(HEADLINES["untested"], refused[1])
    else:
        st.session_state["stability-due"] = False
        _resample_at_rest(workspace, trial, choice)
    if warnings := [each for each in (found and found.warning, *trial.warnings) if each]:
        st.warning("\n\n".join(map(widgets.message, warnings)), icon=":material/warning:")


@st.fragment(run_every=SLIDERS_REST_S)
def _resample_at_rest(workspace: Workspace, trial: Trial, choice: object) -> None:
    """Does no work in the page's own run, and gives way whenever a slider moves again."""
    widgets.answer("Testing these clusters…", "Random halves of the days are clustered apart.")
    if not st.session_state["stability-due"]:
        st.session_state["stability-due"] = True
        return
    with friendly_errors(), widgets.progress_bar() as progress:
        try:
            workspace.clustering.stability(
                trial.clusters.k, trial.clusters.alpha, progress=progress
            )
        except NotReadyError as error:
            st.session_state["stability-refused"] = choice, str(error)
        st.rerun()


def list_clusters(clusters: Clusters, found: Stability | None) -> None:
    """A line for each: its colour, its name, its week in words, and its stability."""
    tested = found is not None and found.verdict != "untested"
    rows = [
        f"<tr><th>{widgets.swatch(name, cluster_colour(id_))}</th>"
        f"<td>{html.escape(clusters.descriptions[id_])}</td>"
        f"<td>{f'{found.by_cluster[id_]:.2f}' if found and tested else ''}</td></tr>"
        for id_, name in clusters.names.items()
    ]
    head = f"<tr><td>Cluster</td><td>Its week</td><td>{'Stability' * tested}</td></tr>"
    st.html(f'<table class="dbafs-clusters"><thead>{head}</thead>{"".join(rows)}</table>')
