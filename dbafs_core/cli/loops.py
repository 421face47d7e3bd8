"""Commands that run the cluster loop, or whichever loop is due."""

from typing import Annotated

import typer

from dbafs_core.cli.common import (
    HERE,
    JsonOption,
    UntilOption,
    WorkspaceOption,
    emit,
    open_workspace,
    progress_bar,
)

commands = typer.Typer()


@commands.command()
def cluster(
    k: Annotated[
        int | None, typer.Option(help="Clusters to cut. Default: by the Dunn index.")
    ] = None,
    alpha: Annotated[float | None, typer.Option(help="Weight of contiguity, 0 to 1.")] = None,
    until: UntilOption = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Divide the city into clusters with like weekly patterns."""
    workspace = open_workspace(folder)
    with progress_bar() as progress:
        result = workspace.cluster(k, alpha, until=until, progress=progress)
    document = result.as_json()
    rows = document["clusters"]
    heading = (
        f"{len(result.grid)} cells, cut with k = {result.k} and alpha = {result.alpha:g}. "
        f"After splitting and merging, {len(rows)} remain:"
    )
    line = "{id:>3}  {name:<16} {cells:>5} cells {pickups:>9,} pick-ups   at {lat:.5f}, {lon:.5f}"
    lines = [f"{line.format(**row)}\n     {row['description']}" for row in rows]
    edges = workspace.clustering.trial(result.k, result.alpha).warnings
    lines += [
        *(f"Warning: {each}" for each in edges),
        "`dbafs stability` says how far to trust them.",
    ]
    emit(as_json, document | {"warnings": edges}, "\n".join([heading, *lines]))


@commands.command()
def update(
    prepare: Annotated[
        bool, typer.Option(help="Also store what the dashboard's pages need.")
    ] = True,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Run the cluster loop and the model loop, each if it is due, and prepare the pages."""
    with progress_bar() as progress:
        done = open_workspace(folder).update(prepare=prepare, progress=progress)
    ran = ["the cluster loop"] * done.clustered + ["the model loop"] * done.fitted
    outcome = f"Ran {' and '.join(ran)}." if ran else "No loop is due."
    emit(as_json, done.as_json(), "\n".join([outcome, *done.notes]))
