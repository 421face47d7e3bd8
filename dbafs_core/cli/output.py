"""A command's results: labelled if they come from simulated data, and written to `--out`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dbafs_core.cli.common import emit
from dbafs_core.errors import DbafsError
from dbafs_core.files import write_atomically

if TYPE_CHECKING:
    import pandas as pd

    from dbafs_core import Workspace


def answer(
    workspace: "Workspace | None", as_json: bool, document: Mapping[str, Any], lines: Iterable[str]
) -> None:
    """Like `emit`. Results of a workspace also say whether its city is simulated."""
    if workspace is not None:
        simulated = workspace.settings.city.simulated
        document = {**document, "simulated": simulated}
        lines = [*lines, *["Simulated data."] * simulated]
    emit(as_json, document, "\n".join(lines))


def protect_inputs(out: Path | None, **inputs: Path | None) -> None:
    for name, path in inputs.items():
        if out and path and out.resolve() == path.resolve():
            raise DbafsError(f"--out would overwrite the {name}. Choose another file.")


def write_csv(out: Path, table: "pd.DataFrame") -> None:
    from dbafs_core.spreadsheets import to_csv

    write_atomically(out, to_csv(table).encode())
