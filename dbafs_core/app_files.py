"""Finds the dashboard's scripts and assets, in a checkout or an installed wheel."""

from pathlib import Path


def app_folder() -> Path:
    """The folder that holds app.py, pages/, assets/ and .streamlit/."""
    beside_package = Path(__file__).resolve().parents[1]
    installed = beside_package / "dbafs_app"
    return installed if (installed / "app.py").is_file() else beside_package
