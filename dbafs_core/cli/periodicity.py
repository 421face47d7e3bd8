"""The `periodicity` command."""

from datetime import timedelta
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

if TYPE_CHECKING:
    from dbafs_core.patterns.periodicity import SparseAutoregression

commands = typer.Typer()


@commands.command()
def periodicity(
    series: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Times, then a column a series. Needs no workspace."),
    ] = None,
    order: Annotated[
        int | None, typer.Option(help="The longest lag: rows of a file, or hours. Default: 168.")
    ] = None,
    sparsity: Annotated[int, typer.Option(help="The most lags to choose.")] = 4,
    time_limit: Annotated[float, typer.Option(help="Seconds for the search.")] = 60,
    method: Annotated[
        str | None,
        typer.Option(help="With --series: exact (the default), pruned, pursuit or two-stage."),
    ] = None,
    segment: Annotated[
        str | None,
        typer.Option(help="With --series: own weights each day, week, month, year or N rows."),
    ] = None,
    reach_back: Annotated[
        bool, typer.Option("--reach-back", help="With --segment: lags may cross its start.")
    ] = False,
    centre: Annotated[
        bool, typer.Option("--centre", help="With --series: subtract each series' mean.")
    ] = False,
    candidates: Annotated[
        str | None, typer.Option(metavar="1,24,168", help="With --series: try only these lags.")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="With --series: the clock for times with an offset."),
    ] = None,
    quantity: Annotated[
        str | None, typer.Option(help="Of a workspace: distances (the default) or pickups.")
    ] = None,
    weeks: Annotated[float | None, typer.Option(help="Of a workspace. Default: 8.")] = None,
    until: UntilOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every weight as CSV.")
    ] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Find the few lags that best explain each series: its rhythms."""
    from dbafs_core.patterns.periodicity import sparse_autoregression
    from dbafs_core.patterns.periodicity.words import WEEK_HOURS

    protect_inputs(out, series=series)
    if series:
        from dbafs_core.readers.inputs.series import read_series

        _refuse("a workspace", quantity=quantity, weeks=weeks, until=until)
        table = read_series(series, timezone)
        fit = sparse_autoregression(
            table,
            WEEK_HOURS if order is None else order,
            sparsity,
            method=method or "exact",
            segment=int(segment) if segment and segment.isdecimal() else segment,
            reach_back=reach_back,
            centre=centre,
            candidates=None if candidates is None else _lags(candidates),
            time_limit_s=time_limit,
        )
        workspace, notes = None, table.attrs["notes"]
        hourly = table.index[1] - table.index[0] == timedelta(hours=1)
    else:
        from dbafs_core.workspace.services.periodicity import WEEKS

        _refuse("--series", method=method, segment=segment, candidates=candidates)
        _refuse("--series", timezone=timezone, reach_back=reach_back or None, centre=centre or None)
        workspace = open_workspace(folder)
        with progress_bar() as progress:
            found = workspace.periodicity.rhythms(
                quantity or "distances",
                order=order,
                sparsity=sparsity,
                until=until,
                weeks=WEEKS if weeks is None else weeks,
                time_limit_s=time_limit,
                progress=progress,
            )
        fit, notes, hourly = found.rhythms.fit, found.rhythms.notes, True
    if out:
        write_csv(out, fit.table())
    answer(workspace, as_json, fit.as_json() | {"notes": notes}, [_text(fit, hourly), *notes])


def _refuse(needs: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise DbafsError(f"--{name.replace('_', '-')} goes with {needs}. Leave it out.")


def _lags(text: str) -> list[int]:
    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() for word in words):
        raise DbafsError(f"Cannot read {text!r} as lags. Write them like 1,24,168.")
    return [int(word) for word in words]


def _text(fit: "SparseAutoregression", hourly: bool) -> str:
    from dbafs_core.patterns.periodicity.words import lag_in_words, proof_in_words

    segments, series, _ = fit.weights.shape
    lines = [f"{'lag':>5}  {'weight' if segments * series == 1 else 'mean weight'}"]
    for lag, weight in zip(fit.lags, fit.mean_weights, strict=True):
        lines.append(f"{lag:>5}  {weight:.6f}  {lag_in_words(lag) if hourly else ''}".rstrip())
    return "\n".join(
        [
            *(lines if fit.lags else ["No lag has a positive weight."]),
            f"Objective: {fit.objective:,.2f}. {proof_in_words(fit.gap)}",
            f"Series: {series}. Segments: {segments}. Rows: {fit.rows:,}, "
            f"and {fit.rows_left_out:,} left out for missing values.",
        ]
    )
