"""The set-up that every page runs, since a deep link starts a page without app.py."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import streamlit as st

from dbafs_core import DbafsError, NotReadyError, Workspace
from dbafs_core.app_files import app_folder
from dbafs_core.workspace import demo
from dbafs_core.workspace.creation import is_workspace
from dbafs_ui.navigation import draw_navigation
from dbafs_ui.session import shared_workspace, workspace_folder
from dbafs_ui.widgets import context_line, message, progress_bar

SIDEBAR_WIDTH_PX = 200

one_long_job = threading.Lock()
"""Held while a loop runs, so that two tabs do not start the same minutes of work."""

_log = logging.getLogger(__name__)


def run_page(
    title: str,
    render: Callable[[Workspace], None],
    without_workspace: Callable[[Path], None] | None = None,
) -> None:
    """Draw the frame and the title, then `render`, or `without_workspace` in a bare folder."""
    assets = app_folder() / "assets"
    st.set_page_config(
        f"{title} · DBAFS", str(assets / "icon.svg"), "wide", initial_sidebar_state=SIDEBAR_WIDTH_PX
    )
    st.html(assets / "style.css")
    draw_navigation()
    script = (assets / "steady_clicks.js").read_text(encoding="utf-8")
    st.sidebar.html(f"<script>{script}</script>", unsafe_allow_javascript=True)
    st.title(title)
    with friendly_errors():
        folder = workspace_folder() or _demo_folder()
        if not is_workspace(folder):
            (without_workspace or _point_to_data_page)(folder)
            return
        workspace = shared_workspace(folder)
        try:
            render(workspace)
        except NotReadyError as error:
            _offer_next_step(workspace, error)


@contextmanager
def friendly_errors() -> Iterator[None]:
    """Shows a failure in place and goes on. Fragments and callbacks need their own."""
    try:
        yield
    except NotReadyError as error:
        st.info(message(error), icon=":material/info:")
    except DbafsError as error:
        st.warning(message(error), icon=":material/warning:")
    except Exception:
        _log.exception("A page failed")
        st.error(
            "Something went wrong while drawing this page. Reload it to try again; "
            "the server's log has the details.",
            icon=":material/error:",
        )


def _demo_folder() -> Path:
    folder = demo.default_folder()
    with one_long_job:
        if not demo.is_built(folder):
            with progress_bar(
                "Building the simulated demo city. This takes about a minute."
            ) as progress:
                demo.build_demo(folder, progress=progress, backtests=False)
    return folder


def _point_to_data_page(_folder: Path) -> None:
    st.info("There is no city here yet. Start one on the Data page.", icon=":material/info:")
    st.page_link("pages/data.py", label="Go to Data", icon=":material/arrow_forward:")


def _offer_next_step(workspace: Workspace, error: NotReadyError) -> None:
    status = workspace.status()
    if status.source is None:
        context_line(workspace)
        st.info("This city has no data yet. Add some on the Data page.", icon=":material/info:")
        st.page_link("pages/data.py", label="Go to Data", icon=":material/arrow_forward:")
        return
    st.info(message(error), icon=":material/info:")
    if status.source == "trips":
        st.page_link("pages/data.py", label="Go to Data", icon=":material/arrow_forward:")
        return
    unfitted = status.model_loop.end is None and not workspace.read_only
    if unfitted and st.button("Cluster and fit now", type="primary"):
        with progress_bar() as progress, one_long_job:
            workspace.update(prepare=False, progress=progress)
        st.rerun()
