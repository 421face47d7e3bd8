"""The Data page's controls for streets and districts."""

from collections.abc import Callable

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from dbafs_core import Workspace
from dbafs_core.progress import Progress
from dbafs_core.words import counted
from dbafs_ui import widgets
from dbafs_ui.page import friendly_errors, one_long_job
from dbafs_ui.uploads import on_disk


def streets_tab(workspace: Workspace) -> None:
    streets, survey = workspace.streets, workspace.streets.survey()
    if survey is None:
        st.caption(
            "With streets, vans drive on them, places get their names and maps show them. "
            "Walks can follow them too."
        )
    else:
        st.markdown(widgets.plain(survey.in_words()))
        for warning in survey.warnings:
            st.warning(widgets.message(warning), icon=":material/warning:")
    upload = _uploader(workspace, "An OpenStreetMap extract (PBF or XML), or any map file of lines")

    def add(progress: Progress) -> str:
        with on_disk([upload] if upload else []) as path:
            return f"Stored the streets of {streets.add(path, progress=progress).source}."

    def download(progress: Progress) -> str:
        return f"Stored the streets from {streets.download(progress=progress).source}."

    def switch(_: Progress) -> str:
        streets.set_walk(not by_street)
        walks = "are straight lines" if by_street else "follow the streets"
        return f"Walks now {walks}. Run the cluster loop below to forecast them."

    def remove(_: Progress) -> str:
        streets.remove()
        return "The streets are removed."

    by_street = survey is not None and survey.metric == "streets"
    offered = {
        "Add the streets": upload and add,
        "Download from OpenStreetMap": workspace.settings.streets.overpass_url and download,
        f"Measure walks by {'straight line' if by_street else 'street'}": survey and switch,
        "Remove the streets": survey and remove,
    }
    _offer("streets", {label: act for label, act in offered.items() if callable(act)})


def districts_tab(workspace: Workspace) -> None:
    districts = workspace.districts.stored()
    if districts is None:
        st.caption(
            "Districts name places and clusters. The Districts page shows how each is served."
        )
    else:
        people = (
            ""
            if districts.population is None
            else f", with {districts.population.sum():,.0f} residents"
        )
        st.markdown(widgets.plain(f"{counted(len(districts), 'district')}{people}."))
    upload = _uploader(
        workspace, "District outlines: GeoJSON, GeoPackage, KML or a zipped shapefile"
    )
    name, population = None, None
    if upload:
        row = st.container(horizontal=True)
        name, population = (
            row.text_input(label, placeholder="Automatic", width=270).strip() or None
            for label in ("Column of names `--name`", "Column of residents `--population`")
        )

    def add(_: Progress) -> str:
        with on_disk([upload] if upload else []) as path:
            added = workspace.districts.add(path, name_column=name, population_column=population)
        return f"Stored {counted(len(added), 'district')}, such as {added.names[0]}."

    def remove(_: Progress) -> str:
        workspace.districts.remove()
        return "The districts are removed."

    offered = {"Add the districts": upload and add, "Remove the districts": districts and remove}
    _offer("districts", {label: act for label, act in offered.items() if callable(act)})


def _uploader(workspace: Workspace, label: str) -> UploadedFile | None:
    # A new key empties the uploader once its file is stored.
    key = f"{label}-{st.session_state.setdefault('uploads', 0)}"
    return st.file_uploader(label, key=key, max_upload_size=workspace.settings.limits.upload_mb)


def _offer(tab: str, actions: dict[str, Callable[[Progress], str]]) -> None:
    """A button for each action, which returns what to say once it is done."""
    buttons = st.container(horizontal=True)
    # Said here, since a line above the tabs would rebuild them closed.
    if outcome := st.session_state.pop(f"done-{tab}", None):
        st.success(widgets.message(outcome), icon=":material/check:")
    for label, act in actions.items():
        if buttons.button(label, type="primary" if label.startswith("Add") else "secondary"):
            with friendly_errors():
                with widgets.progress_bar() as progress, one_long_job:
                    st.session_state[f"done-{tab}"] = act(progress)
                st.session_state["uploads"] += 1
                st.rerun()
