"""Commands that look after stored data: its imports, its removal, and piles of vehicles."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated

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
    import pandas as pd

    from dbafs_core.history.piles import Pile
    from dbafs_core.workspace.data.imports import Removal

commands = typer.Typer()

YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]
DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Only show what would go.")]


@commands.command()
def imports(folder: WorkspaceOption = HERE, as_json: JsonOption = False) -> None:
    """List the ingests, feeds and source tables that the data came from."""
    workspace = open_workspace(folder)
    listed, zone = workspace.imports.listed(), workspace.timezone

    def local(time: "pd.Timestamp") -> str:
        return f"{time.tz_convert(zone):%Y-%m-%d %H:%M}"

    rows = [
        [
            str(each.id),
            *map(local, (each.added_at, each.first, each.last)),
            *(f"{count:,}" for count in (each.snapshots, each.positions, each.pickups)),
            each.name,
        ]
        for each in listed
    ]
    heads = ["Import", "Added", "Data from", "to", "Snapshots", "Positions", "Pick-ups", "Of"]
    text = f"{_table(heads, rows)}\nTimes in {zone}. `dbafs remove NUMBER` takes one out again."
    document = {"imports": [each.as_json(zone) for each in listed]}
    emit(as_json, document, text if listed else "Nothing has been imported.")


@commands.command()
def remove(
    import_id: Annotated[
        int | None, typer.Argument(metavar="[IMPORT]", help="A number from `dbafs imports`.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="The first time to remove.")
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="The last. A date alone means its 00:00."),
    ] = None,
    operator: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one's.")] = None,
    yes: YesOption = False,
    dry_run: DryRunOption = False,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Remove an import, a period or an operator; given several, what they have in common."""
    service = open_workspace(folder).imports
    take_out = partial(service.remove, import_id, start=start, end=end, operator=operator)

    def run(dry_run: bool) -> "Removal":
        with progress_bar() as progress:
            return take_out(dry_run=dry_run, progress=progress)

    removal = _once_confirmed(run, yes, dry_run)
    lost = removal.done and (removal.positions or removal.pickups)
    emit(as_json, removal.as_json(), f"{removal}" + " `dbafs update` renews the fits." * bool(lost))


@commands.command()
def thin(
    after_days: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Default: storage.thin_after_days.")
    ] = None,
    yes: YesOption = False,
    dry_run: DryRunOption = False,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Of old snapshots, keep only those that distance series read."""
    service = open_workspace(folder).imports
    removal = _once_confirmed(lambda dry: service.thin(after_days, dry_run=dry), yes, dry_run)
    emit(as_json, removal.as_json(), str(removal))


@commands.command()
def piles(
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="NUMBER|all", help="Count it as neither supply nor demand."),
    ] = None,
    include: Annotated[
        list[str] | None, typer.Option(metavar="NUMBER|all", help="Count it again.")
    ] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """List spots where so many vehicles stand that they may be a warehouse."""
    service = open_workspace(folder).piles
    found = service.find()
    if exclude or include:
        leaving, returning = _chosen(found, exclude or ()), _chosen(found, include or ())
        service.exclude(leaving)
        service.include(returning)
        found = service.find()
    rows = [
        [
            str(number),
            f"{pile.lat:.5f}, {pile.lon:.5f}",
            f"{pile.radius_m:g} m",
            f"{pile.vehicles:,}",
            f"{pile.most_vehicles:,}",
            f"{pile.fleet_share:.0%}",
            "excluded" if pile.excluded else "counted",
        ]
        for number, pile in enumerate(found, 1)
    ]
    lines = [_table(["Pile", "Place", "Radius", "Usually", "At most", "Of fleet", "State"], rows)]
    if not all(pile.excluded for pile in found):
        lines.append("If riders cannot reach one, run `dbafs piles --exclude NUMBER`.")
    if exclude or include:
        lines.append("`dbafs update` renews the fits.")
    document = {"piles": [{"id": n, **pile.as_json()} for n, pile in enumerate(found, 1)]}
    emit(as_json, document, "\n".join(lines) if found else "There are no piles.")


def _once_confirmed(run: Callable[[bool], "Removal"], yes: bool, dry_run: bool) -> "Removal":
    if yes and not dry_run:
        return run(False)
    preview = run(True)
    if dry_run or not preview.matches:
        return preview
    try:
        confirmed = typer.confirm(f"{preview}\nIt cannot be undone. Go on?", err=True)
    except typer.Abort:  # there was nobody to ask
        confirmed = False
    if not confirmed:
        raise DbafsError("Nothing was removed. Answer y, or add --yes.")
    return run(False)


def _chosen(found: list["Pile"], numbers: Sequence[str]) -> list["Pile"]:
    by_number = {str(number): pile for number, pile in enumerate(found, 1)}
    if unknown := sorted(set(numbers) - {"all", *by_number}):
        raise DbafsError(f"There is no pile {unknown[0]!r}. `dbafs piles` lists them.")
    return found if "all" in numbers else [by_number[number] for number in numbers]


def _table(heads: list[str], rows: list[list[str]]) -> str:
    """Columns to the right, but for the last. Names come from files, and steer no terminal."""
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    lines = ("  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in (heads, *rows))
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)
