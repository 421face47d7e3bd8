"""Commands that make a workspace and describe it."""

from pathlib import Path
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

commands = typer.Typer()


@commands.command()
def init(
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="Such as Europe/Berlin.")],
    folder: WorkspaceOption = HERE,
    area: Annotated[
        Path | None, typer.Option(help="A polygon file. Without it, drawn from the positions.")
    ] = None,
    database: Annotated[
        str | None, typer.Option(metavar="URL", help="PostgreSQL, instead of a SQLite file.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The city's name, for pages and reports.")
    ] = None,
    country: Annotated[
        str | None, typer.Option(help="For public holidays, as DE or US-CA.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a workspace for a city."""
    from dbafs_core import Workspace

    made = Workspace.create(
        folder, timezone, name=name, area=area, country=country, database=database
    )
    text = f"Made a workspace in {made.folder}. Add data with `dbafs ingest` or `dbafs collect`."
    if made.status().source:
        text = (
            f"Made a workspace in {made.folder}. Its database already holds a city, which this "
            "workspace now shares. For another city, use another database."
        )
    emit(as_json, {"workspace": str(made.folder)}, text)


@commands.command()
def import_study(
    clone: Annotated[Path, typer.Argument(help="A clone of github.com/luukvdmeer/dockless.")],
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Make a workspace from the thesis's San Francisco study."""
    from dbafs_core import Workspace

    with progress_bar() as progress:
        made = Workspace.import_study(clone, folder, progress=progress)
    text = f"Imported the study into {made.folder}. Fit its models with `dbafs fit`."
    emit(as_json, {"workspace": str(made.folder)}, text)


@commands.command()
def status(folder: WorkspaceOption = HERE, as_json: JsonOption = False) -> None:
    """Describe the data and the fits."""
    workspace = open_workspace(folder)
    document = workspace.status().as_json()
    piles = [pile for pile in workspace.piles.find() if not pile.excluded]
    data = "none yet"
    if document["source"]:
        counts = "{positions:,} positions in {snapshots:,} snapshots".format(**document)
        held = counts if document["snapshots"] else document["source"]
        if document["pickups"]:
            pickups = "{pickups:,} given pick-ups".format(**document)
            held = f"{pickups} and no positions" if held == "trips" else f"{held} and {pickups}"
        data = f"{held}, {document['first']} to {document['last']}"
    lines = [
        f"City:          {document['name']}" + " (simulated data)" * document["simulated"],
        f"Time zone:     {document['timezone']}",
        f"Database:      {document['database']}",
        f"Data:          {data}",
        f"Clusters:      {document['clusters']}",
        f"Cluster loop:  {_loop_text(document['cluster_loop'])}",
        f"Model loop:    {_loop_text(document['model_loop'])}",
    ]
    if piles:
        share = sum(pile.fleet_share for pile in piles)
        lines.append(f"Piles:         {len(piles)}, with {share:.0%} of the fleet (`dbafs piles`)")
    emit(as_json, {**document, "piles": len(piles)}, "\n".join(lines))


def _loop_text(loop: dict[str, str | None]) -> str:
    learnt = f"learnt from {loop['start']} to {loop['end']}" if loop["end"] else "not run"
    return f"{learnt}; due, as {loop['due_because']}" if loop["due_because"] else learnt


@commands.command()
def distances(
    lat: Annotated[float, typer.Option(help="Latitude, or northing with --crs.")],
    lon: Annotated[float, typer.Option(help="Longitude, or easting with --crs.")],
    start: Annotated[str | None, typer.Option("--from", metavar="TIME")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME")] = None,
    crs: Annotated[str | None, typer.Option(help="The coordinates' system, if not WGS 84.")] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Print the distance to the nearest vehicle at each step, as CSV."""
    from dbafs_core.spreadsheets import to_csv

    series = open_workspace(folder).distances(lat, lon, start, end, crs=crs)
    if (offset_m := series.attrs["offset_m"]) >= 1:
        typer.echo(f"This series was recorded {offset_m:,.0f} m from the place.", err=True)
    metres = series.round(3)
    document = {"time": series.index, "distance_m": metres, **series.attrs}
    emit(as_json, document, to_csv(metres.reset_index()).rstrip("\n"))
