"""Commands that keep a workspace fed: from GBFS feeds, or from a PostGIS table."""

import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event
from typing import Annotated

import typer

from dbafs_core.cli.common import (
    HERE,
    JsonOption,
    WorkspaceOption,
    emit,
    open_workspace,
    progress_bar,
)
from dbafs_core.cli.data import report_text

commands = typer.Typer()

IntervalOption = Annotated[
    float | None,
    typer.Option(min=0.1, max=86_400, metavar="SECONDS", help="Default: collect.interval_seconds."),
]
UpdateOption = Annotated[bool, typer.Option(help="Run the loops when they are due.")]
ColumnOption = Annotated[str | None, typer.Option(metavar="NAME")]


@commands.command()
def collect(
    urls: Annotated[list[str], typer.Argument(help="A GBFS discovery URL for each operator.")],
    once: Annotated[bool, typer.Option("--once", help="Poll once, as from cron.")] = False,
    header: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VARIABLE", help="Send a header whose value is in the environment."
        ),
    ] = None,
    interval: IntervalOption = None,
    update: UpdateOption = True,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Poll GBFS feeds until stopped. Makes the workspace from the feed if there is none."""
    from dbafs_core.workspace.creation import is_workspace
    from dbafs_core.workspace.live.sources import create_from_feed

    headers = dict(entry.partition("=")[::2] for entry in header or ())
    with _logging(), _until_interrupted() as stop:
        if not is_workspace(folder.expanduser()):
            create_from_feed(folder.expanduser(), urls[0], headers)
            typer.echo(f"Made a workspace in {folder.expanduser().resolve()}.", err=True)
        workspace = open_workspace(folder)
        if not once:
            workspace.sources.collect(
                urls, stop, headers=headers, interval_s=interval, update=update
            )
        else:
            poll = workspace.sources.poll(urls, headers=headers, update=update)
            emit(as_json, poll.as_json(workspace.timezone), str(poll))
            return
    emit(as_json, {"state": "stopped"}, "Stopped.")


@commands.command()
def sync(
    database: Annotated[
        str | None, typer.Option(metavar="URL", help="The PostgreSQL source.")
    ] = None,
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its table of positions.")
    ] = None,
    time_column: ColumnOption = None,
    geometry_column: ColumnOption = None,
    id_column: ColumnOption = None,
    operator_column: ColumnOption = None,
    area_table: Annotated[str | None, typer.Option(metavar="NAME", help="Its system area.")] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Read every row, not only new ones.")
    ] = False,
    follow: Annotated[bool, typer.Option("--follow", help="Go on until stopped.")] = False,
    interval: IntervalOption = None,
    update: Annotated[bool, typer.Option(help="With --follow, run the loops when due.")] = True,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Copy new rows from a PostGIS table. Its address and names are kept for the next run."""
    given = {
        "database": database,
        "table": table,
        "time_column": time_column,
        "geometry_column": geometry_column,
        "id_column": id_column,
        "operator_column": operator_column,
        "area_table": area_table,
    }
    source = {name: value for name, value in given.items() if value is not None}
    sources = open_workspace(folder).sources
    with progress_bar() as progress:
        report = sources.sync(full=full, progress=progress, **source)
    emit(as_json, report.as_json(), report_text(report))
    if follow:
        with _logging(), _until_interrupted() as stop:
            sources.follow(stop, interval_s=interval, update=update)


@contextmanager
def _logging() -> Iterator[None]:
    """Only our own logger: httpx would log whole URLs, keys included."""
    logger, handler = logging.getLogger("dbafs"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def _until_interrupted() -> Iterator[Event]:
    """Ctrl-C or SIGTERM ends the work at once. Every write is a transaction, so none is torn."""
    # A shell starts background jobs with SIGINT ignored, so that one is set too.
    stopping = signal.SIGINT, signal.SIGTERM
    earlier = {number: signal.signal(number, signal.default_int_handler) for number in stopping}
    try:
        with suppress(KeyboardInterrupt):
            yield Event()
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
