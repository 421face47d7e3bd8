"""The `demand` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dbafs_core.cli.common import (
    HERE,
    JsonOption,
    UntilOption,
    WorkspaceOption,
    open_workspace,
    progress_bar,
)
from dbafs_core.cli.output import answer, protect_inputs, write_csv
from dbafs_core.errors import DbafsError
from dbafs_core.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

    from dbafs_core.patterns.demand import DemandCurves, SiteClusters

commands = typer.Typer()

BUSIEST_SHOWN = 15


@commands.command()
def demand(
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of sites and times. Needs no workspace."),
    ] = None,
    components: Annotated[int, typer.Option(help="The most components that a site gets.")] = 6,
    knots: Annotated[int, typer.Option(help="Knots of the splines, inside the day.")] = 10,
    min_correlation: Annotated[
        float, typer.Option(help="The least correlation of two sites in one cluster.")
    ] = 0.3,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="With --events: the clock for times with an offset."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="With --events: processes. Default: one a core.")
    ] = None,
    weeks: Annotated[float | None, typer.Option(help="Weeks of the workspace to fit.")] = None,
    until: UntilOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the sites as CSV.")
    ] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Fit daily demand curves to each cell or station, and cluster those that move together."""
    from dbafs_core.patterns.demand.clusters import check_cut, cluster_sites, site_table

    check_cut(min_correlation)
    protect_inputs(out, events=events)
    if events and (weeks is not None or until):
        raise DbafsError("--weeks and --until apply to a workspace. Leave them out with --events.")
    if not events and (timezone or workers):
        raise DbafsError("--timezone and --workers go with --events. A workspace has its settings.")
    with progress_bar() as progress:
        if events:
            curves = _fit_file(events, timezone, components, knots, workers, progress)
            workspace, places = None, {}
        else:
            workspace = open_workspace(folder)
            fitted = workspace.demand.fit(
                until, weeks=weeks, components=components, knots=knots, progress=progress
            )
            curves, places = fitted.curves, {"lat": fitted.grid.lat, "lon": fitted.grid.lon}
        progress("Correlating sites", 1.0)
        clusters = cluster_sites(curves, min_correlation=min_correlation)
    sites = site_table(curves, clusters).assign(**places)
    if out:
        write_csv(out, sites)
    answer(workspace, as_json, clusters.as_json(curves, **places), [_text(curves, clusters, sites)])


def _fit_file(
    path: Path,
    timezone: str | None,
    components: int,
    knots: int,
    workers: int | None,
    progress: Progress,
) -> "DemandCurves":
    from dataclasses import replace

    from dbafs_core.parallel import Executor
    from dbafs_core.patterns.demand import fit_demand
    from dbafs_core.readers.inputs.events import read_events

    table = read_events(path, timezone)
    executor = Executor(workers or 0)
    curves = fit_demand(
        table, components=components, knots=knots, executor=executor, progress=progress
    )
    return replace(curves, notes=(*table.attrs["notes"], *curves.notes))


def _text(curves: "DemandCurves", clusters: "SiteClusters", sites: "pd.DataFrame") -> str:
    days, sizes = curves.days, ", ".join(map(str, clusters.sizes[:5]))
    lines = [
        f"Sites: {len(sites)}. Days: {len(days)}, from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}.",
        f"Clusters: {len(clusters.sizes)}." + (f" Sites in the largest: {sizes}." if sizes else ""),
        *curves.notes,
        "",
        "The busiest sites, in events a day (--out writes them all):",
        f"{'site':>12} {'baseline':>9} {'weekday':>8} {'weekend':>8} {'peak':>6} {'cluster':>8}",
    ]
    for site in sites.nlargest(BUSIEST_SHOWN, "baseline_per_day").to_dict("records"):
        lines.append(
            f"{site['id']:>12} {site['baseline_per_day']:9.2f} {site['weekday_per_day']:8.2f} "
            f"{site['weekend_per_day']:8.2f} {site['peak']:>6} {site['cluster'] or '-':>8}"
        )
    return "\n".join(lines)
