"""The workspace that this dashboard serves. One is shared by all browser tabs."""

import os
from pathlib import Path

import streamlit as st

from dbafs_core import Workspace
from dbafs_core.settings.file import FILE_NAME, read_settings
from dbafs_core.workspace.creation import is_workspace
from dbafs_core.workspace.demo import default_folder


def workspace_folder() -> Path | None:
    """From DBAFS_WORKSPACE, or the current folder if it is a workspace. None means the demo."""
    if named := os.environ.get("DBAFS_WORKSPACE"):
        return Path(named).expanduser().resolve()
    return Path.cwd() if is_workspace(Path.cwd()) else None


def is_read_only(folder: Path) -> bool:
    if os.environ.get("DBAFS_READ_ONLY", "").lower() in {"1", "true", "yes"}:
        return True
    return is_workspace(folder) and read_settings(folder / FILE_NAME).dashboard.read_only


def shared_workspace(folder: Path) -> Workspace:
    return _open(str(folder), is_read_only(folder))


def current_workspace() -> Workspace:
    """Of a page that `run_page` has opened."""
    return shared_workspace(workspace_folder() or default_folder())


@st.cache_resource(show_spinner=False, max_entries=2)
def _open(folder: str, read_only: bool) -> Workspace:
    workspace = Workspace(folder, read_only=read_only)
    if workspace_folder() is None or os.environ.get("DBAFS_DEMO"):
        from dbafs_core.workspace.demo_finishing import finish_in_background

        finish_in_background(workspace)
    return workspace
