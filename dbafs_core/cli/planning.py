"""Commands for operators: the outlook, a rebalancing plan, its replay, and reports."""

from datetime import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dbafs_core.cli.common import (
    HERE,
    JsonOption,
    WorkspaceOption,
    emit,
    open_workspace,
    progress_bar,
)
from dbafs_core.cli.output import answer, write_csv
from dbafs_core.errors import DbafsError
from dbafs_core.files import write_atomically

if TYPE_CHECKING:
    import pandas as pd

    from dbafs_core import Workspace
    from dbafs_core.planning.rebalancing.situation import Period

commands = typer.Typer()


def _option(help_text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, show_default=False)


Now = Annotated[str | None, _option("Use no later data. Default: the last data.", "TIME")]
At = Annotated[str | None, _option("When the period to serve starts.", "TIME")]
Hours = Annotated[float | None, _option("How long the period to serve lasts.")]
Moves = Annotated[int | None, _option("Vehicles to move, at most.")]
Operator = Annotated[str | None, _option("Collect only this operator's vehicles.")]
Walk = Annotated[float | None, _option("The longest acceptable walk.", "METRES")]


@commands.command()
def outlook(
    now: Now = None,
    walk: Walk = None,
    cell_size: Annotated[float | None, _option("Default: the clustering's.", "METRES")] = None,
    method: Annotated[str | None, _option("adaptive, dbafs, naive or mean.")] = None,
    top: Annotated[int, typer.Option(min=1, help="How many places and hours to list.")] = 10,
    out: Annotated[Path | None, _option("Every cell and step, as .csv.", "FILE")] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Rank the places and hours of the next day by pick-ups that may find no vehicle."""
    from dbafs_core.clock import iso
    from dbafs_core.planning import texts

    workspace = open_workspace(folder)
    with progress_bar() as progress:
        found = workspace.planning.outlook(
            now=now, method=method, walk_m=walk, cell_size_m=cell_size, progress=progress
        )
    if out is not None:
        _write_csv(out, found.table())
    places, hours = found.worst_places(top), found.worst_hours(top)
    document = {
        "now": iso(found.now, workspace.timezone),
        "method": found.method,
        "within_m": found.within_m,
        "cell_size_m": found.cells.grid.cell_size_m,
        "places": _records(places),
        "hours": _records(hours),
        "notes": found.notes,
    }
    tables = texts.places_table(places), texts.hours_table(hours)
    lines = [texts.outlook_headline(found), *map(_printed, tables), *found.notes]
    answer(workspace, as_json, document, [*lines, texts.OUTLOOK_BASIS])


@commands.command()
def plan(
    moves: Moves = None,
    now: Now = None,
    at: At = None,
    hours: Hours = None,
    vans: Annotated[int | None, _option("Vans at hand.")] = None,
    capacity: Annotated[int | None, _option("Vehicles a van holds.")] = None,
    depot: Annotated[str | None, _option("Where the vans start and end.", "LAT,LON")] = None,
    operator: Operator = None,
    strike: Annotated[list[str] | None, _option("Stop nowhere near here.", "LAT,LON")] = None,
    pin: Annotated[list[str] | None, _option("Drop a vehicle here.", "LAT,LON")] = None,
    out: Annotated[
        Path | None, _option("Stops as .csv or .geojson; drivers' sheets as .pdf or .html.", "FILE")
    ] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Choose vehicles to move and route the vans. Defaults are under `planning` in dbafs.toml."""
    from dbafs_core.planning import texts
    from dbafs_core.planning.rebalancing.exports import plan_document
    from dbafs_core.planning.territory import Place

    workspace = open_workspace(folder)
    if not workspace.planning.has_positions():
        return _rank_shortages(
            workspace, now, workspace.planning.period(now, at, hours), out, as_json
        )
    with progress_bar() as progress:
        found = workspace.planning.plan(
            moves,
            now=now,
            at=at,
            hours=hours,
            vans=vans,
            capacity=capacity,
            depot=None if depot is None else Place.parse(depot),
            operator=operator,
            strike=map(Place.parse, strike or ()),
            pin=map(Place.parse, pin or ()),
            progress=progress,
        )
    if out is not None:
        write_atomically(out, workspace.reports.plan_file(found, out.suffix))
    lines = [f"{texts.target_in_words(found.period, found.timezone)}. {texts.plan_headline(found)}"]
    for route in found.routes:
        table = _printed(texts.stops_table(route.stops))
        lines.append(f"\nVan {route.van}: {texts.route_in_words(route)}{table}")
    return answer(workspace, as_json, plan_document(found), [*lines, *texts.plan_notes(found)])


def _rank_shortages(
    workspace: "Workspace", now: str | None, period: "Period", out: Path | None, as_json: bool
) -> None:
    from dbafs_core.planning import texts
    from dbafs_core.planning.rebalancing.exports import period_document

    with progress_bar() as progress:
        found = workspace.planning.outlook(now=now, progress=progress)
    places = found.worst_places(10, period.start, period.end)
    if out is not None:
        _write_csv(out, places)
    notes = [texts.NO_POSITIONS, *found.notes, texts.OUTLOOK_BASIS]
    times = period_document(period, found.timezone)
    document = {**times, "moves": [], "places": _records(places), "notes": notes}
    heading = f"Where to add vehicles for {texts.target_in_words(period, found.timezone)}:"
    answer(workspace, as_json, document, [heading, _printed(texts.places_table(places)), *notes])


@commands.command()
def replay(
    moves: Moves = None,
    start: Annotated[str | None, _option("Default: a week before --to.", "TIME", "--from")] = None,
    end: Annotated[str | None, _option("Default: the last data.", "TIME", "--to")] = None,
    plan_at: Annotated[str, typer.Option(metavar="HH:MM", help="When to plan each day.")] = "06:00",
    hours: Hours = None,
    operator: Operator = None,
    out: Annotated[Path | None, _option("Each day's scores, as .csv.", "FILE")] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Test daily plans on history, against doing nothing and two simple rules."""
    from dbafs_core.clock import iso
    from dbafs_core.planning import texts

    workspace, clock_time = open_workspace(folder), _clock_time(plan_at)
    with progress_bar() as progress:
        found = workspace.planning.replay(
            moves,
            start=start,
            end=end,
            plan_at=clock_time,
            hours=hours,
            operator=operator,
            progress=progress,
        )
    if out is not None:
        _write_csv(out, found.days)
    document = {
        "fitted_until": iso(found.fitted_until, workspace.timezone),
        "days_left_out": found.days_left_out,
        "strategies": _records(found.summary()),
        "days": _records(found.days),
        "notes": [texts.REPLAY_LIMITS],
    }
    lines = [texts.replay_headline(found), _printed(texts.replay_table(found)), texts.REPLAY_LIMITS]
    answer(workspace, as_json, document, lines)


@commands.command()
def report(
    out: Annotated[Path, _option("A .html, .pdf or .png file.", "FILE")],
    now: Now = None,
    at: At = None,
    moves: Moves = None,
    walk: Walk = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Write a report of the data, the clusters, the outlook, a plan and the accuracy."""
    workspace = open_workspace(folder)
    with progress_bar() as progress:
        files = workspace.reports.write(
            out, now=now, at=at, moves=moves, walk_m=walk, progress=progress
        )
    emit(as_json, {"files": list(map(str, files))}, "\n".join(f"Wrote {file}" for file in files))


def _clock_time(text: str) -> time:
    try:
        return time(*map(int, text.split(":", 1)))  # type: ignore[arg-type]
    except (ValueError, OverflowError) as error:
        raise DbafsError(f"Cannot read {text!r} as a time of day. Write it like 06:00.") from error


def _printed(table: "pd.DataFrame") -> str:
    return f"\n{table.to_string(index=False)}\n"


def _records(table: "pd.DataFrame") -> list[dict[Any, Any]]:
    times = table.select_dtypes("datetimetz")
    as_text = {name: [moment.isoformat() for moment in times[name]] for name in times.columns}
    return table.assign(**as_text).to_dict("records")


def _write_csv(out: Path, table: "pd.DataFrame") -> None:
    if out.suffix.lower() != ".csv":
        raise DbafsError(f"This table is written as CSV only. Name a .csv file, not {out.name}.")
    write_csv(out, table)
