"""Commands that add streets and districts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dbafs_core.cli.common import HERE, JsonOption, WorkspaceOption, open_workspace, progress_bar
from dbafs_core.cli.output import answer, protect_inputs, write_csv
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.words import counted

if TYPE_CHECKING:
    from dbafs_core import Workspace

commands = typer.Typer()

CrsOption = Annotated[
    str | None, typer.Option(help="The coordinates' system, if the file does not name it.")
]


@commands.command()
def streets(
    file: Annotated[
        Path | None,
        typer.Argument(help="An OpenStreetMap extract (PBF or XML), or any map file of lines."),
    ] = None,
    walk: Annotated[
        bool | None,
        typer.Option("--walk/--no-walk", help="Measure walks along the streets, or by line."),
    ] = None,
    download: Annotated[
        bool, typer.Option("--download", help="Fetch the streets from an Overpass server.")
    ] = False,
    server: Annotated[
        str | None, typer.Option(metavar="URL", help="That server. It is kept in the settings.")
    ] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Forget the streets.")] = False,
    crs: CrsOption = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Add streets for vans, names and maps, and with --walk for walks. Alone, describe them."""
    from dbafs_core.workspace.services.streets import NO_STREETS

    download = download or server is not None
    if (file is not None) + download + remove > 1 or (remove and walk):
        raise DbafsError("Give only one of a file, --download and --remove.")
    workspace = open_workspace(folder)
    if remove:
        workspace.streets.remove()
        lines = ["The streets are removed. Walks and drives are straight lines.", *_next(workspace)]
        answer(workspace, as_json, {"removed": True, "metric": "line"}, lines)
        return
    with progress_bar() as progress:
        if file is not None:
            workspace.streets.add(file, walk=walk, crs=crs, progress=progress)
        elif download:
            workspace.streets.download(server=server, walk=walk, progress=progress)
        elif walk is not None:
            workspace.streets.set_walk(walk)
    if (survey := workspace.streets.survey()) is None:
        raise NotReadyError(NO_STREETS)
    for warning in survey.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    lines = [survey.in_words(), *_next(workspace), *filter(None, [survey.credit])]
    answer(workspace, as_json, survey.as_json(), lines)


def _next(workspace: "Workspace") -> list[str]:
    due = workspace.status().cluster_loop.due_because
    return [f"Run `dbafs update`: the cluster loop is due, as {due}."] if due else []


@commands.command()
def districts(
    file: Annotated[Path | None, typer.Argument(help="Any map file of polygons.")] = None,
    name: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column with their names.")
    ] = None,
    population: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column with their residents.")
    ] = None,
    walk: Annotated[
        float | None, typer.Option(metavar="METRES", help="How near a vehicle should be.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="By default, a week earlier.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="By default, the end of the data.")
    ] = None,
    operator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Count one operator's vehicles.")
    ] = None,
    vehicle_type: Annotated[
        str | None, typer.Option("--type", metavar="NAME", help="Count one type of vehicle.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write the table as CSV.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Forget the districts.")] = False,
    crs: CrsOption = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Add districts, which name places and clusters, and say how well each is served."""
    if file is not None and remove:
        raise DbafsError("Give either a file or --remove.")
    protect_inputs(out, districts=file)
    workspace, lines = open_workspace(folder), []
    if remove:
        workspace.districts.remove()
        answer(workspace, as_json, {"removed": True}, ["The districts are removed."])
        return
    if file is not None:
        added = workspace.districts.add(
            file, name_column=name, population_column=population, crs=crs
        )
        lines = [f"Stored {counted(len(added), 'district')}."]
        if workspace.status().source is None:
            answer(workspace, as_json, {"districts": [{"district": n} for n in added.names]}, lines)
            return
    with progress_bar() as progress:
        access = workspace.districts.access(
            start, end, walk_m=walk, operator=operator, vehicle_type=vehicle_type, progress=progress
        )
    if out is not None:
        write_csv(out, access.table.round({"walk_m": 1, "share_within": 4, "share_in_area": 4}))
    table = access.table_in_words().to_string(index=False)
    summary = f"{access.headline(workspace.vehicle_noun)} {access.details()}"
    lines += [summary, "", table, "", access.basis()]
    answer(workspace, as_json, access.as_json(), lines)
