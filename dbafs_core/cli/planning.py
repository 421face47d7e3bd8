"""Commands for operators: the outlook, lost demand, a plan, its replay, and reports."""

import json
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
from dbafs_core.json_values import json_object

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
Fleet = Annotated[str | None, _option("Only this operator's vehicles.", "NAME", "--operator")]
Type = Annotated[str | None, _option("Only this type, such as scooter.", "NAME", "--type")]
Top = Annotated[int, typer.Option(min=1, help="How many places and hours to list.")]
Walk = Annotated[float | None, _option("The longest acceptable walk.", "METRES")]


@commands.command()
def outlook(
    now: Now = None,
    walk: Walk = None,
    cell_size: Annotated[float | None, _option("Default: the clustering's.", "METRES")] = None,
    method: Annotated[str | None, _option("A forecasting method. Default: the best.")] = None,
    operator: Fleet = None,
    vehicle_type: Type = None,
    top: Top = 10,
    out: Annotated[Path | None, _option("Every cell and step, as .csv.", "FILE")] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Rank the places and hours of the next day by pick-ups that may find no vehicle."""
    from dbafs_core.planning import texts

    workspace = open_workspace(folder)
    with progress_bar() as progress:
        found = workspace.planning.outlook(
            now=now,
            method=method,
            walk_m=walk,
            cell_size_m=cell_size,
            operator=operator,
            vehicle_type=vehicle_type,
            progress=progress,
        )
    if out is not None:
        _write_csv(out, found.table())
    places, hours = found.worst_places(top), found.worst_hours(top)
    tables = texts.places_table(places), texts.hours_table(hours)
    lines = [texts.outlook_headline(found), *map(_printed, tables), *found.notes]
    answer(workspace, as_json, found.as_json(top), [*lines, found.basis])


@commands.command()
def unmet(
    now: Now = None,
    operator: Fleet = None,
    vehicle_type: Type = None,
    top: Top = 10,
    out: Annotated[Path | None, _option("Every cell, as .csv.", "FILE")] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Estimate where and when people wanted a vehicle and found none, as a range."""
    from dbafs_core.planning import texts

    workspace = open_workspace(folder)
    with progress_bar() as progress:
        found = workspace.planning.unmet(
            now=now, operator=operator, vehicle_type=vehicle_type, progress=progress
        )
    if out is not None:
        _write_csv(out, found.worst_places(len(found.lost)))
    table = _printed(texts.unmet_table(found.worst_places(top)))
    lines = [texts.unmet_headline(found), texts.unmet_in_words(found), table, *found.assumptions]
    answer(workspace, as_json, found.as_json(top), lines)


def _shift_option(help_text: str, metavar: str | None = None) -> Any:
    return typer.Option(
        help=help_text, metavar=metavar, show_default=False, rich_help_panel="Shift"
    )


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
    vehicle_type: Type = None,
    strike: Annotated[list[str] | None, _option("Stop nowhere near here.", "LAT,LON")] = None,
    pin: Annotated[list[str] | None, _option("Drop a vehicle here.", "LAT,LON")] = None,
    shift: Annotated[
        float | None, _shift_option("Win most rides in this time for each van.", "MINUTES")
    ] = None,
    batteries: Annotated[int | None, _shift_option("Charged batteries in each van.")] = None,
    depot_vehicles: Annotated[int | None, _shift_option("Spare vehicles at the depot.")] = None,
    minimum: Annotated[
        list[str] | None, _shift_option("Leave so many in a district; * is each.", "NAME=COUNT")
    ] = None,
    fare: Annotated[float | None, _shift_option("What a ride earns.")] = None,
    van_hour_cost: Annotated[float | None, _shift_option("What a van costs for an hour.")] = None,
    resume: Annotated[
        Path | None, _shift_option("Plan the rest of this plan's JSON.", "FILE")
    ] = None,
    done: Annotated[
        list[str] | None, _shift_option("A van's last stop made, like 1.3.", "STOP")
    ] = None,
    out: Annotated[
        Path | None, _option("Stops as .csv, .geojson or .gpx; sheets as .pdf or .html.", "FILE")
    ] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Plan the vans' work: for most rides with --shift, and else for the shortest walk.

    Defaults are under `planning` in dbafs.toml.
    """
    from dbafs_core.planning import texts
    from dbafs_core.planning.shift.request import parse_minimums
    from dbafs_core.planning.territory import Place

    workspace = open_workspace(folder)
    planning = workspace.planning
    if not planning.has_positions():
        return _rank_shortages(workspace, now, planning.period(now, at, hours), out, as_json)
    options = _given(
        moves=moves,
        now=now,
        at=at,
        hours=hours,
        vans=vans,
        capacity=capacity,
        depot=None if depot is None else Place.parse(depot),
        operator=operator,
        vehicle_type=vehicle_type,
        strike=list(map(Place.parse, strike)) if strike else None,
        pin=list(map(Place.parse, pin)) if pin else None,
    )
    of_shift = _resumed(resume, done or []) | _given(
        minutes=shift,
        batteries=batteries,
        depot_vehicles=depot_vehicles,
        minimums=parse_minimums(minimum) if minimum else None,
        fare=fare,
        van_hour_cost=van_hour_cost,
    )
    if of_shift and "minutes" not in of_shift:
        raise DbafsError(
            "Batteries, spares, minimums and fares belong to a shift. Add --shift MINUTES."
        )
    with progress_bar() as progress:
        make: Any = planning.shift_plan if of_shift else planning.plan
        found = make(**of_shift | options, progress=progress)
    if out is not None:
        write_atomically(out, workspace.reports.plan_file(found, out.suffix))
    lines = [
        f"{texts.plan_period(found)}. {texts.plan_headline(found)}",
        *texts.plan_details(found),
    ]
    for route in found.routes:
        table = _printed(texts.stops_table(route.stops))
        lines.append(f"\nVan {route.van}: {texts.route_in_words(route)}{table}")
    return answer(workspace, as_json, found.as_json(), [*lines, *texts.plan_notes(found)])


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _resumed(file: Path | None, done: list[str]) -> dict[str, Any]:
    from dbafs_core.planning.shift.request import resumed

    if file is None:
        if done:
            raise DbafsError("--done names stops of an earlier plan. Add --resume with its JSON.")
        return {}
    try:
        return resumed(json.loads(file.read_bytes()), done)
    except (OSError, ValueError) as error:
        raise DbafsError(f"Cannot read {file} as a plan's JSON: {error}.") from error


def _rank_shortages(
    workspace: "Workspace", now: str | None, period: "Period", out: Path | None, as_json: bool
) -> None:
    from dbafs_core.planning import texts
    from dbafs_core.planning.rebalancing.plan import period_as_json

    with progress_bar() as progress:
        found = workspace.planning.outlook(now=now, progress=progress)
    places = found.worst_places(10, period.start, period.end)
    if out is not None:
        _write_csv(out, places)
    notes = [texts.NO_POSITIONS, *found.notes, found.basis]
    times = period_as_json(period, found.timezone)
    document = json_object(
        {**times, "moves": [], "places": places.to_dict("records"), "notes": notes}
    )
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
    document = found.as_json()
    lines = [texts.replay_headline(found), _printed(texts.replay_table(found)), *document["notes"]]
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


def _write_csv(out: Path, table: "pd.DataFrame") -> None:
    if out.suffix.lower() != ".csv":
        raise DbafsError(f"This table is written as CSV only. Name a .csv file, not {out.name}.")
    write_csv(out, table)
