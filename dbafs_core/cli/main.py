"""The `dbafs` command: gathers the commands, and turns a user's mistake into exit status 2."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from dbafs_core.cli import (
    api,
    city,
    cluster_checks,
    dashboard,
    data,
    demand,
    evaluation,
    forecasting,
    housekeeping,
    loops,
    periodicity,
    planning,
    regimes,
    sources,
    streets,
)
from dbafs_core.errors import DbafsError

app = typer.Typer(
    help="Forecast how far the nearest available dockless bike will be.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks can show local variables, and so passwords
    rich_markup_mode=None,
)
for _module in (
    dashboard,
    api,
    city,
    data,
    housekeeping,
    sources,
    streets,
    loops,
    cluster_checks,
    forecasting,
    evaluation,
    planning,
    demand,
    periodicity,
    regimes,
):
    app.add_typer(_module.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"dbafs {version('dbafs')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _print_anything() -> None:
    """A console or pipe with a narrow code page gets "?" for the letters that it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def main(arguments: list[str] | None = None) -> None:
    _print_anything()
    try:
        app(arguments, prog_name="dbafs")
    except DbafsError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
