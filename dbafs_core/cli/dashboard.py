"""Commands that open the dashboard."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from dbafs_core.app_files import app_folder
from dbafs_core.cli.common import HERE, WorkspaceOption, progress_bar
from dbafs_core.errors import DbafsError

# -P keeps the current folder off the import path: a user's files must not shadow libraries.
PYTHON = (sys.executable, "-P", "-m")

commands = typer.Typer()

PortOption = Annotated[
    int | None, typer.Option(min=1, max=65535, help="Default: the first free one from 8501.")
]
NoBrowserOption = Annotated[bool, typer.Option("--no-browser", help="Only print the address.")]


@commands.command()
def demo(
    folder: Annotated[
        Path | None,
        typer.Option("--workspace", "-w", metavar="DIR", help="Default: in your data folder."),
    ] = None,
    port: PortOption = None,
    no_browser: NoBrowserOption = False,
    build_only: Annotated[
        bool, typer.Option("--build-only", help="Do not open the dashboard.")
    ] = False,
    backtests: Annotated[bool, typer.Option(hidden=True)] = True,
) -> None:
    """Build the simulated city if need be, and open the dashboard."""
    from dbafs_core.workspace.demo import build_demo, default_folder, is_built

    folder = default_folder() if folder is None else folder.expanduser().resolve()
    if build_only:
        with progress_bar() as progress:
            build_demo(folder, progress=progress, backtests=backtests)
    elif not is_built(folder):
        # This process is about to be replaced, and could not clean up after a build's workers.
        build = [*PYTHON, "dbafs_core", "demo", "--build-only", "--no-backtests", "-w", str(folder)]
        if status := subprocess.call(build, stdout=subprocess.DEVNULL):
            raise typer.Exit(status)
    typer.echo(f"The simulated city is in {folder}.")
    if not build_only:
        os.environ["DBAFS_DEMO"] = "1"  # the dashboard prepares the other pages
        _serve(folder, port, no_browser)


@commands.command()
def app(
    folder: WorkspaceOption = HERE,
    port: PortOption = None,
    no_browser: NoBrowserOption = False,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="Hide everything that writes.")
    ] = False,
) -> None:
    """Open the dashboard. In a folder with no workspace, it offers to start a city."""
    if read_only:
        os.environ["DBAFS_READ_ONLY"] = "1"
    _serve(folder, port, no_browser)


def _serve(folder: Path, port: int | None, no_browser: bool) -> None:
    """Become Streamlit, so that signals reach it."""
    os.environ["DBAFS_WORKSPACE"] = str(folder.expanduser().resolve())
    _allow_uploads(folder.expanduser())
    # Each run of a page is a new thread, and glibc would keep freed memory in a pool for each.
    os.environ.setdefault("MALLOC_ARENA_MAX", "1")
    command = [*PYTHON, "dbafs_ui.server", "run", str(app_folder() / "app.py")]
    command += [f"--server.port={port}"] * (port is not None)
    command += ["--server.headless=true"] * no_browser
    sys.stdout.flush()
    if sys.platform == "win32":  # there exec returns to the shell and leaves the server detached
        raise typer.Exit(subprocess.call(command))
    os.execv(sys.executable, command)


def _allow_uploads(folder: Path) -> None:
    """Streamlit's server has a limit of its own, whatever a page's uploader allows."""
    from dbafs_core.settings.file import FILE_NAME, read_settings

    with suppress(OSError, DbafsError):  # the pages say what is wrong with a workspace
        megabytes = read_settings(folder / FILE_NAME).limits.upload_mb
        os.environ.setdefault("STREAMLIT_SERVER_MAX_UPLOAD_SIZE", str(megabytes))
