"""Commands that say how far clusters can be trusted, and what another choice would do."""

from pathlib import Path
from typing import Annotated

import typer

from dbafs_core.cli.common import HERE, JsonOption, WorkspaceOption, open_workspace, progress_bar
from dbafs_core.cli.output import answer
from dbafs_core.errors import DbafsError
from dbafs_core.files import write_atomically

commands = typer.Typer()


@commands.command()
def stability(
    k: Annotated[int | None, typer.Option(help="Clusters to cut. Default: as in use.")] = None,
    alpha: Annotated[
        float | None, typer.Option(help="Weight of contiguity, 0 to 1. Default: as in use.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write each cell's stability as GeoJSON.", metavar="FILE")
    ] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Say whether other days would have given the same clusters."""
    workspace = open_workspace(folder)
    with progress_bar() as progress:
        found = workspace.clustering.stability(k, alpha, progress=progress)
    clusters = found.clusters
    edges = workspace.clustering.trial(clusters.k, clusters.alpha).warnings
    warnings = [each for each in (found.warning, *edges) if each]
    lines = [
        f"With k = {clusters.k} and alpha = {clusters.alpha:g} the clusters are {found.verdict}: "
        f"random halves of {found.days} days agree at an adjusted Rand index of {found.index:.2f}.",
        *(
            f"{id_:>3}  {name:<16} {found.by_cluster[id_]:.2f}  {clusters.descriptions[id_]}"
            for id_, name in clusters.names.items()
        ),
        *(f"Warning: {each}" for each in warnings),
    ]
    if out:
        write_atomically(out, found.to_geodataframe().reset_index().to_json().encode())
    answer(workspace, as_json, found.as_json() | {"warnings": warnings}, lines)


@commands.command()
def compare_clusters(
    first: Annotated[str, typer.Argument(metavar="K,ALPHA", help="A choice, such as 4,0.4.")],
    second: Annotated[str, typer.Argument(metavar="K,ALPHA", help="Another.")],
    count: Annotated[int, typer.Option(min=1, help="Requests to score.")] = 200,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Score the dbafs method under two choices of k and alpha. Nothing is stored."""
    choices, workspace = (_choice(first), _choice(second)), open_workspace(folder)
    with progress_bar() as progress:
        found = workspace.compare_clusters(*choices, count=count, progress=progress)
    document = found.as_json()
    line = "k = {k}, alpha = {alpha:g}: RMSE {rmse_m:.1f} m. Clusters: {clusters}."
    lines = [*(line.format(**each) for each in document["choices"]), found.verdict, found.basis]
    answer(workspace, as_json, document, lines)


def _choice(text: str) -> tuple[int, float]:
    k, _, alpha = text.partition(",")
    try:
        return int(k), float(alpha)
    except ValueError:
        raise DbafsError(f"A choice is k and alpha, such as 4,0.4, not {text!r}.") from None
