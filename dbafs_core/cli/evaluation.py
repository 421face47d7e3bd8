"""The command that runs a backtest."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
    requests: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table of time, lat and lon. Default: the study's own requests, or pick-ups "
            "after the fitted period.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every forecast as CSV.")
    ] = None,
    count: Annotated[int, typer.Option(help="How many pick-ups to sample.")] = 500,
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
        backtest = workspace.evaluation.run(requests, count, progress, seed=seed, hold_out=hold_out)
    lines = [*_summary(backtest), *backtest.notes]
    if out is not None:
        write_csv(out, backtest.local_forecasts())
        lines.append(f"Wrote {out}.")
    answer(workspace, as_json, _document(backtest), lines)


def _document(backtest: "Backtest") -> dict[str, Any]:
    from dbafs_core.clock import iso

    scores, by_cluster = backtest.scores(), backtest.scores_by_cluster()
    return {
        "requests": len(backtest.requests),
        "source": backtest.source,
        **{
            name: iso(getattr(backtest, name), backtest.timezone)
            for name in ("start", "end", "fitted_until")
        },
        "methods": scores.to_dict("index"),
        "clusters": [
            {"id": cluster, "name": name, "methods": by_cluster.loc[cluster].to_dict("index")}
            for cluster, name in backtest.cluster_names.items()
            if cluster in by_cluster.index
        ],
        "best": scores.index[0],
        "differences": backtest.differences(scores.index[0]).to_dict("index"),
        "notes": backtest.notes,
    }


def _summary(backtest: "Backtest") -> list[str]:
    from dbafs_core.clock import period_in_words
    from dbafs_core.figures.score_tables import rmse_table, score_text, verdict

    period = period_in_words(backtest.start, backtest.end, backtest.timezone)
    return [
        f"{len(backtest.requests):,} requests, {period}, each forecast a day ahead.\n",
        score_text(backtest),
        "\nMean RMSE in each cluster, in metres:",
        rmse_table(backtest).to_string(index=False),
        "\n" + verdict(backtest),
    ]
