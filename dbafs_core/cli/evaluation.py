"""The command that runs a backtest."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dbafs_core.cli.common import (
    HERE,
    JsonOption,
    WorkspaceOption,
    open_workspace,
    progress_bar,
)
from dbafs_core.cli.output import answer, protect_inputs, write_csv

if TYPE_CHECKING:
    from dbafs_core.evaluation import Backtest

commands = typer.Typer()


@commands.command()
def evaluate(
    kind: Annotated[
        str,
        typer.Option(
            help="The requests: clicks (as people use the map), anywhere, vehicles (on a parked "
            "one) or pickups (the thesis's test: the nearest vehicle is about to be taken)."
        ),
    ] = "pickups",
    requests: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table of time, lat and lon. Default: the study's own requests, or a sample "
            "from after the fitted period.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every forecast as CSV.")
    ] = None,
    count: Annotated[int, typer.Option(help="How many requests to sample.")] = 500,
    seed: Annotated[int, typer.Option(min=0, help="Another seed draws another sample.")] = 0,
    hold_out: Annotated[
        bool,
        typer.Option(
            "--hold-out",
            help="Score a trial fit that leaves out the last week, or all from the first request. "
            "The stored models stay as they are.",
        ),
    ] = False,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Score every method on the same requests, in a period that the models have not seen."""
    protect_inputs(out, requests=requests)
    workspace = open_workspace(folder)
    with progress_bar() as progress:
        backtest = workspace.evaluation.run(
            requests, count, progress, seed=seed, hold_out=hold_out, kind=kind
        )
    lines = [*_summary(backtest), *backtest.notes]
    if out is not None:
        write_csv(out, backtest.local_forecasts())
        lines.append(f"Wrote {out}.")
    answer(workspace, as_json, backtest.as_json(), lines)


def _summary(backtest: "Backtest") -> list[str]:
    from dbafs_core.clock import period_in_words
    from dbafs_core.evaluation.kinds import KINDS
    from dbafs_core.figures.accuracy import tables

    period = period_in_words(backtest.start, backtest.end, backtest.timezone)
    by_crps = backtest.ranked_by == "crps_m"
    by_cluster = tables.crps_table(backtest) if by_crps else tables.rmse_table(backtest)
    findings = tables.verdict, tables.lead_in_words, tables.gap_in_words
    return [
        f"{len(backtest.requests):,} requests, {period}, each forecast a day ahead.",
        *[KINDS[backtest.kind].meaning] * (backtest.source != "given"),
        "\n" + tables.score_texts(backtest).to_string(index=False, na_rep="-"),
        f"\nMean {'CRPS' if by_crps else 'RMSE'} in each cluster, in metres:",
        by_cluster.to_string(index=False, na_rep="-"),
        "\n" + " ".join(filter(None, (finding(backtest) for finding in findings))),
    ]
