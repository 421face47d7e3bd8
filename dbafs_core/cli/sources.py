"""Commands that keep a workspace fed: from GBFS feeds, or from a PostGIS table."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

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
from dbafs_core.cli.signals import until_interrupted
from dbafs_core.errors import DbafsError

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
            metavar="[N:]NAME=VARIABLE",
            help="Send a header, whose value is in the environment, to the first or the Nth feed.",
        ),
    ] = None,
    oauth: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[N:]URL,ID,SECRET[,SCOPE]",
            help="OAuth2 for the first or the Nth feed: the token's URL, and the environment "
            "variables with the client's id and secret.",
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

    keys = _keys(urls, header or [], oauth or [])
    with _logging(), until_interrupted() as stop:
        if not is_workspace(folder.expanduser()):
            create_from_feed(folder.expanduser(), urls[0], keys=keys)
            typer.echo(f"Made a workspace in {folder.expanduser().resolve()}.", err=True)
        workspace = open_workspace(folder)
        if not once:
            workspace.sources.collect(urls, stop, keys=keys, interval_s=interval, update=update)
        else:
            poll = workspace.sources.poll(urls, keys=keys, update=update)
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
    type_column: ColumnOption = None,
    battery_column: ColumnOption = None,
    range_column: ColumnOption = None,
    station_column: ColumnOption = None,
    assume_timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of a timestamp that has none.")
    ] = None,
    crs: Annotated[
        str | None, typer.Option(help="The coordinate system of geometries with no SRID.")
    ] = None,
    swap_lat_lon: Annotated[
        bool | None, typer.Option(help="Whether the points have latitude first.")
    ] = None,
    form: Annotated[
        Literal["polls", "sweeps", "reports", "events"] | None,
        typer.Option(help="How the table reports the fleet, if that is not recognised."),
    ] = None,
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
        "type_column": type_column,
        "battery_column": battery_column,
        "range_column": range_column,
        "station_column": station_column,
        "assume_timezone": assume_timezone,
        "crs": crs,
        "swap_lat_lon": swap_lat_lon,
        "form": form,
        "area_table": area_table,
    }
    source = {name: value for name, value in given.items() if value is not None}
    sources = open_workspace(folder).sources
    with progress_bar() as progress:
        report = sources.sync(full=full, progress=progress, **source)
    emit(as_json, report.as_json(), report_text(report))
    if follow:
        with _logging(), until_interrupted() as stop:
            sources.follow(stop, interval_s=interval, update=update)


def _keys(urls: list[str], headers: list[str], oauth: list[str]) -> dict[str, dict[str, Any]]:
    """The flags in the form of the setting collect.keys."""
    keys: dict[str, dict[str, Any]] = {}

    def feed_of(flag: str) -> tuple[dict[str, Any], str]:
        number, colon, rest = flag.partition(":")
        number, rest = (number, rest) if colon and number.isdecimal() else ("1", flag)
        if not 1 <= int(number) <= len(urls):
            raise DbafsError(f"A key's number has to be that of a URL, from 1 to {len(urls)}.")
        return keys.setdefault(urls[int(number) - 1], {}), rest

    for own, text in map(feed_of, headers):
        name, _, variable = text.partition("=")
        own.setdefault("headers", {})[name] = variable
    for own, text in map(feed_of, oauth):
        if len(parts := text.split(",", 3)) < 3:
            raise DbafsError(
                "Write --oauth as the token's URL and two environment variables: "
                "https://example.org/token,CLIENT_ID,CLIENT_SECRET."
            )
        names = "token_url", "client_id_variable", "client_secret_variable", "scope"
        own.update(zip(names, parts, strict=False))
    return keys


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
