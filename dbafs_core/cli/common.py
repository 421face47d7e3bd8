"""What the commands share: options, progress and output."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars

from dbafs_core.json_values import json_object
from dbafs_core.progress import Progress

if TYPE_CHECKING:
    from dbafs_core import Workspace

HERE = Path()

WorkspaceOption = Annotated[
    Path,
    typer.Option(
        "--workspace", "-w", envvar="DBAFS_WORKSPACE", metavar="DIR", help="The city's folder."
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
UntilOption = Annotated[
    str | None, typer.Option(metavar="TIME", help="Learn from nothing after this time.")
]


def open_workspace(folder: Path) -> "Workspace":
    from dbafs_core import Workspace

    return Workspace(folder)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """On standard error: a bar in a terminal, and a line for each stage in a log."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _stage_logger()
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Bars(*columns, console=console, transient=True, redirect_stdout=False) as bars:
        task = bars.add_task("", total=1.0)
        yield lambda what, fraction: bars.update(task, description=what, completed=fraction)


def _stage_logger() -> Progress:
    seen: set[str] = set()

    def log(what: str, fraction: float) -> None:
        if what and what not in seen:
            seen.add(what)
            typer.echo(f"[{fraction:4.0%}] {what}", err=True)

    return log


def emit(as_json: bool, document: Mapping[str, Any], text: str) -> None:
    """The command's answer on standard output. In JSON, NaN becomes null."""
    typer.echo(json.dumps(json_object(document), indent=2) if as_json else text)
