"""The `regimes` command."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
    from dbafs_core.clustering import Clusters
    from dbafs_core.patterns.regimes import RegimeFit, RegimeOptions

commands = typer.Typer()

SIZES_SHOWN = 6


def _option(about: str, default: str | bool = False, metavar: str | None = None) -> Any:
    return typer.Option(help=about, show_default=default, metavar=metavar)


@commands.command()
def regimes(
    context: typer.Context,
    series: Annotated[
        Path | None, _option("Times, and a column for each area. No workspace.", metavar="FILE")
    ] = None,
    neighbours: Annotated[
        Path | None, _option("With --series: the pairs of areas that touch.", metavar="FILE")
    ] = None,
    kappa: Annotated[float | None, _option("Higher favours more clusters.", "1")] = None,
    xi: Annotated[float | None, _option("Higher favours shorter borders.", "1")] = None,
    prior: Annotated[str | None, _option("areal, dirichlet or boundary.", "areal")] = None,
    zeta: Annotated[float | None, _option("Smoothness of the areas' levels.", "0.95")] = None,
    scheme: Annotated[
        str | None, _option("week, day-night, weekday-weekend or single.", "week")
    ] = None,
    morning_hour: Annotated[float | None, _option("When day begins, roughly.", "7")] = None,
    evening_hour: Annotated[float | None, _option("When night begins, roughly.", "19")] = None,
    search_hours: Annotated[
        float | None, _option("How far the data may move a window's centre.", "3")
    ] = None,
    window_hours: Annotated[
        float | None, _option("How far a change may lie from its centre.", "1")
    ] = None,
    transform: Annotated[str | None, _option("auto, log or none.", "auto")] = None,
    chains: Annotated[int | None, _option("Independent chains.", "4")] = None,
    iterations: Annotated[int | None, _option("For each chain, with its warm-up.", "2000")] = None,
    temperatures: Annotated[
        int | None, _option("Rungs for tempering. 6 is slow, but helps chains converge.", "1")
    ] = None,
    seed: Annotated[int | None, _option("The same seed gives the same result.", "0")] = None,
    timezone: Annotated[
        str | None, _option("With --series: the clock for times with an offset.", metavar="ZONE")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="With --series: processes. Default: one a core.")
    ] = None,
    step_minutes: Annotated[int | None, _option("Average the distances over this.", "60")] = None,
    until: UntilOption = None,
    stored: Annotated[bool, typer.Option("--stored", help="Show the last run.")] = False,
    apply: Annotated[
        str | None, _option("Use this regime of the last run as the clusters.", metavar="REGIME")
    ] = None,
    out: Annotated[Path | None, _option("Write the clusters as CSV.", metavar="FILE")] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Find clusters for day and night, weekday and weekend, and say how sure they are."""
    from dbafs_core.patterns.regimes import RegimeOptions

    given = {name: value for name, value in context.params.items() if value is not None}
    if not stored:
        del given["stored"]
    chosen = {name: given[name] for name in asdict(RegimeOptions()) if name in given}
    _check_flags(set(given), set(chosen))
    protect_inputs(out, series=series, neighbours=neighbours)
    options, workspace, applied = RegimeOptions(**chosen), None, None
    with progress_bar() as progress:
        if series and neighbours:
            fit = _fit_files(series, neighbours, options, timezone, workers, progress)
        elif stored or apply is not None:
            workspace = open_workspace(folder)
            fit = workspace.regimes.require_stored().fit
            applied = None if apply is None else workspace.regimes.apply(apply, progress)
        else:
            workspace = open_workspace(folder)
            fit = workspace.regimes.fit(
                options, until=until, step_minutes=step_minutes, progress=progress
            ).fit
    if out:
        write_csv(out, fit.table())
    if as_json and fit.warning:
        typer.echo(f"Warning: {fit.warning}", err=True)
    document = fit.as_json() | {"applied_clusters": applied and len(applied.clusters)}
    answer(workspace, as_json, document, [_text(fit, applied)])


def _check_flags(given: set[str], model_flags: set[str]) -> None:
    if len(given & {"series", "neighbours"}) == 1:
        raise DbafsError("--series and --neighbours go together. Give both, or use a workspace.")
    if "series" in given:
        stray, reason = {"step_minutes", "until", "stored", "apply"}, "applies to a workspace"
    elif given & {"stored", "apply"}:
        stray = model_flags | {"step_minutes", "until", "timezone", "workers"}
        reason = "sets up a new run, but --stored and --apply use the last one"
    else:
        stray, reason = {"timezone", "workers"}, "goes with --series; a workspace has its settings"
    if wrong := sorted(given & stray):
        raise DbafsError(f"--{wrong[0].replace('_', '-')} {reason}. Leave it out.")


def _fit_files(
    series_path: Path,
    neighbours_path: Path,
    options: "RegimeOptions",
    timezone: str | None,
    workers: int | None,
    progress: Progress,
) -> "RegimeFit":
    from dbafs_core.parallel import Executor
    from dbafs_core.patterns.regimes import fit_regimes
    from dbafs_core.readers.inputs.neighbours import read_neighbours
    from dbafs_core.readers.inputs.series import read_series

    series = read_series(series_path, timezone)
    pairs = read_neighbours(neighbours_path, list(series.columns))
    fit = fit_regimes(series, pairs, options, executor=Executor(workers or 0), progress=progress)
    return replace(fit, notes=(*series.attrs["notes"], *pairs.attrs["notes"], *fit.notes))


def _text(fit: "RegimeFit", applied: "Clusters | None") -> str:
    import numpy as np

    times, options = fit.timeline.index, fit.options
    lines = [
        f"{len(fit.areas)} areas at {len(times)} times, {times[0]:%Y-%m-%d} to "
        f"{times[-1]:%Y-%m-%d}{', as logarithms' * fit.logarithm}.",
        *fit.notes,
        "",
        f"{'regime':<14} {'clusters':>8} {'95% range':>10} {'certainty':>10}  largest",
    ]
    for regime in fit.regimes:
        spread = "{} to {}".format(*regime.cluster_count_range())
        sizes = ", ".join(map(str, np.bincount(regime.labels)[1 : SIZES_SHOWN + 1]))
        lines.append(
            f"{regime.name:<14} {regime.cluster_count:8} {spread:>10} "
            f"{regime.certainty().mean():10.0%}  {sizes}"
        )
    lines += [
        "",
        f"WAIC {fit.waic:,.0f}, LPML {fit.lpml:,.0f}. Chains: {options.chains} of "
        f"{options.iterations:,} iterations, highest R-hat {fit.convergence['r_hat'].max():.2f}, "
        f"smallest effective sample {fit.convergence['ess'].min():.0f}.",
        f"Warning: {fit.warning}" if fit.warning else "The chains agree.",
    ]
    if applied:
        lines.append(
            f"In use now: {applied.origin}, as {len(applied.clusters)} clusters after splitting "
            "and merging. The models are refitted."
        )
    return "\n".join(lines)
