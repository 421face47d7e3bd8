"""Commands that bring files into a workspace and take them out."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from dbafs_core.cli.common import (
    HERE,
    JsonOption,
    WorkspaceOption,
    emit,
    open_workspace,
    progress_bar,
)
from dbafs_core.errors import DbafsError

if TYPE_CHECKING:
    from dbafs_core.workspace.data.ingestion import Ingested

commands = typer.Typer()

_ROWS_SHOWN = 5


def _text_option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


@commands.command()
def ingest(
    paths: Annotated[list[Path], typer.Argument(help="Files, archives or folders.")],
    assume_timezone: Annotated[
        str | None, _text_option("ZONE", "For times that carry none. Default: the city's.")
    ] = None,
    date_order: Annotated[
        Literal["day-first", "month-first"] | None, typer.Option(help="For dates like 01/02/2024.")
    ] = None,
    repeated_hour: Annotated[
        Literal["first", "second"] | None,
        typer.Option(help="For the hour in which the clocks go back."),
    ] = None,
    time_column: Annotated[str | None, _text_option("NAME", "The snapshot's time.")] = None,
    date_column: Annotated[
        str | None, _text_option("NAME", "The date, if it stands apart.")
    ] = None,
    lat_column: Annotated[str | None, _text_option("NAME", "Latitude, or northing.")] = None,
    lon_column: Annotated[str | None, _text_option("NAME", "Longitude, or easting.")] = None,
    id_column: Annotated[str | None, _text_option("NAME", "The vehicle's id.")] = None,
    operator_column: Annotated[str | None, _text_option("NAME", "The operator.")] = None,
    type_column: Annotated[str | None, _text_option("NAME", "The vehicle's type.")] = None,
    battery_column: Annotated[str | None, _text_option("NAME", "Its charge.")] = None,
    range_column: Annotated[str | None, _text_option("NAME", "Its range.")] = None,
    station_column: Annotated[str | None, _text_option("NAME", "Its station.")] = None,
    count_column: Annotated[
        str | None, _text_option("NAME", "How many vehicles stand at the place.")
    ] = None,
    event_column: Annotated[str | None, _text_option("NAME", "What happened, in a log.")] = None,
    trip_start: Annotated[
        str | None, _text_option("VALUE", "The event that starts a trip.")
    ] = None,
    list_name: Annotated[
        str | None,
        typer.Option("--list", metavar="NAME", help="The vehicles' list in nested JSON or XML."),
    ] = None,
    form: Annotated[
        Literal["polls", "sweeps", "reports", "events"] | None,
        typer.Option(help="How the files report the fleet, if that is not recognised."),
    ] = None,
    operator: Annotated[str | None, _text_option("TEXT", "One operator for all rows.")] = None,
    crs: Annotated[
        str | None, _text_option("CODE", "The coordinates' system, if not WGS 84.")
    ] = None,
    swap_lat_lon: Annotated[
        bool | None, typer.Option(help="Whether the file has them the wrong way round.")
    ] = None,
    encoding: Annotated[str | None, _text_option("NAME", "A code page, such as cp1251.")] = None,
    trips: Annotated[
        bool | None, typer.Option("--trips/--positions", help="What the rows are.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the reading, and store nothing.")
    ] = False,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Add files of vehicle positions, events or trips."""
    from dbafs_core.readers.options import ReadOptions

    options = ReadOptions(
        assume_timezone=assume_timezone,
        date_order=date_order,
        repeated_hour=repeated_hour,
        time_column=time_column,
        date_column=date_column,
        lat_column=lat_column,
        lon_column=lon_column,
        id_column=id_column,
        operator_column=operator_column,
        operator=operator,
        crs=crs,
        swap_lat_lon=swap_lat_lon,
        encoding=encoding,
        trips=trips,
        type_column=type_column,
        battery_column=battery_column,
        range_column=range_column,
        station_column=station_column,
        count_column=count_column,
        event_column=event_column,
        trip_start=trip_start,
        list_name=list_name,
        form=form,
    )
    workspace = open_workspace(folder)
    if dry_run:
        preview = workspace.data.preview(paths, options)
        rows = preview.rows.head(_ROWS_SHOWN)
        sample = rows.assign(time=rows["time"].dt.tz_convert(workspace.timezone)).to_string(
            index=False
        )
        extent = "" if preview.whole else ", and only the first rows were read"
        text = "\n".join([*_reading(preview.report), sample, f"Nothing was stored{extent}."])
        emit(as_json, preview.as_json(), text)
        return
    with progress_bar() as progress:
        report = workspace.data.ingest(paths, options, progress=progress)
    emit(as_json, report.as_json(), report_text(report))


@commands.command()
def area(
    file: Annotated[Path, typer.Argument(help="A polygon file, or GBFS geofencing zones.")],
    crs: Annotated[
        str | None, _text_option("CODE", "For a file that does not name its own.")
    ] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Set the system area."""
    cells = len(open_workspace(folder).data.set_area(file, crs))
    emit(as_json, {"cells": cells}, f"The area has {cells:,} cells. `dbafs update` clusters them.")


@commands.command()
def no_parking(
    file: Annotated[
        Path | None, typer.Argument(help="A polygon file, or GBFS geofencing zones.")
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Remove the zones.")] = False,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Set the zones in which no plan may leave a vehicle."""
    import shapely

    if (file is None) != clear:
        raise DbafsError("Give either a file of zones or --clear.")
    data = open_workspace(folder).data
    data.set_no_parking(file)
    zones = int(shapely.get_num_geometries(data.no_parking()))
    emit(as_json, {"zones": zones}, f"No-parking zones: {zones:,}.")


@commands.command()
def export(
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            help="Any of positions, disabled, pickups, outlines, model-points, area. Default: all."
        ),
    ] = None,
    out: Annotated[Path | None, _text_option("DIR", "Default: export, in the workspace.")] = None,
    format: Annotated[
        Literal["csv", "parquet"], typer.Option(help="For positions and pick-ups.")
    ] = "csv",
    start: Annotated[str | None, typer.Option("--from", metavar="TIME")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME")] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Write positions and pick-ups as tables, and outlines and model points as GeoJSON."""
    workspace = open_workspace(folder)
    with progress_bar() as progress:
        written = workspace.data.export(
            out or workspace.folder / "export",
            parts or (),
            format=format,
            start=start,
            end=end,
            progress=progress,
        )
    files = {name: str(path) for name, path in written.items()}
    emit(as_json, {"files": files}, "\n".join(f"Wrote {path}" for path in files.values()))


def report_text(report: "Ingested") -> str:
    return "\n".join([*_reading(report), report.outcome])


def _reading(report: "Ingested") -> list[str]:
    lines = [f"Rows read: {report.rows_read:,}", *(f"  {line}" for line in report.details())]
    lines += [f"Note: {note}" for note in report.notes]
    # Names come from files, and must not be able to steer a terminal.
    return ["".join(char if char.isprintable() else "?" for char in line) for line in lines]
