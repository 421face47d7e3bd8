"""Commands that fit the models, forecast, and take in weather or events."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
from dbafs_core.cli.output import answer
from dbafs_core.errors import DbafsError
from dbafs_core.files import write_atomically

if TYPE_CHECKING:
    from dbafs_core.forecasting.fitting.models import FittedModels

commands = typer.Typer()

DEFAULT_WALK_M = 300.0
_METRICS_IN_WORDS = {"line": "in a straight line", "streets": "along the streets"}


@commands.command()
def fit(
    until: UntilOption = None, folder: WorkspaceOption = HERE, as_json: JsonOption = False
) -> None:
    """Fit every method, compare them on past requests, and calibrate their intervals."""
    from dbafs_core.clock import period_in_words

    workspace = open_workspace(folder)
    with progress_bar() as progress:
        models = workspace.fit(until=until, progress=progress)
    document = models.as_json() | {"default_method": workspace.forecasting.default_method()}
    period = period_in_words(models.start, models.end, workspace.timezone)
    lines = [f"Fitted on {period}.", *_score_table(models), models.verdict, *models.notes]
    answer(workspace, as_json, document, lines)


def _score_table(models: "FittedModels") -> list[str]:
    scores = ((name, models.validation[name]) for name in models.ranking)
    rows = [
        f"  {name:<12}{score.crps_m:>7,.1f} m{score.rmse_m:>7,.0f} m"
        f"{score.coverage_80:>17.1%}{score.coverage_95:>17.1%}"
        for name, score in scores
    ]
    heading = (
        f"  {'method':<12}{'CRPS':>9}{'RMSE':>9}{'in 80% interval':>17}{'in 95% interval':>17}"
    )
    return [heading, *rows] if rows else []


@commands.command()
def forecast(
    lat: Annotated[float, typer.Option(help="Latitude, or northing with --crs.")],
    lon: Annotated[float, typer.Option(help="Longitude, or easting with --crs.")],
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Up to a day ahead. Default: the next step.")
    ] = None,
    now: Annotated[
        str | None, typer.Option(metavar="TIME", help="Use no later data. Default: the last data.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(help="Such as fleet, adaptive or dbafs. Default: the validation's winner."),
    ] = None,
    crs: Annotated[str | None, typer.Option(help="Such as EPSG:3857. Default: WGS 84.")] = None,
    walk: Annotated[
        float, typer.Option(metavar="METRES", help="Give the chance of a vehicle this near.")
    ] = DEFAULT_WALK_M,
    taken: Annotated[
        bool, typer.Option("--taken", help="The nearest vehicle is about to be taken.")
    ] = False,
    operator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Count only this operator's vehicles.")
    ] = None,
    vehicle_type: Annotated[
        str | None, typer.Option("--type", metavar="NAME", help="Only this type, such as scooter.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a picture of it, as a .png file.")
    ] = None,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Forecast the distance to the nearest vehicle at a place and time."""
    from dbafs_core.clock import in_words

    if out is not None and out.suffix.lower() != ".png":
        raise DbafsError(f"A picture is saved as PNG. End its name in .png, unlike {out.name}.")
    workspace = open_workspace(folder)
    found = workspace.forecast(
        lat,
        lon,
        at=at,
        now=now,
        method=method,
        crs=crs,
        taken=taken,
        operator=operator,
        vehicle_type=vehicle_type,
    )
    document, timezone = found.as_json(walk), workspace.timezone
    chance, metric = found.chance_within(walk), _METRICS_IN_WORDS[found.metric]
    lines = [
        f"{in_words(found.time, timezone)}: the nearest {found.noun} will be about "
        f"{found.distance_m:,.0f} m away, {metric}.",
        *filter(None, [found.reason]),
        f"80% of the time: {found.lower_80:,.0f} to {found.upper_80:,.0f} m. "
        f"95% of the time: {found.lower_95:,.0f} to {found.upper_95:,.0f} m.",
        f"Chance of one within {walk:,.0f} m: {min(max(chance, 0.01), 0.99):.0%}.",
        f"Method {found.method}, {workspace.clusters().names[found.cluster]}, "
        f"from data up to {in_words(found.now, timezone)}.",
        *found.notes,
    ]
    if out is not None:
        write_atomically(out, workspace.pictures.forecast(found, walk))
        lines.append(f"Wrote {out}.")
    answer(workspace, as_json, document, lines)


@commands.command()
def conditions(
    file: Annotated[
        Path | None, typer.Argument(help="A table with a time column and columns of numbers.")
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Remove the stored table.")] = False,
    folder: WorkspaceOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Add an hourly table of weather or events, or describe the stored one."""
    from dbafs_core.clock import iso, period_in_words

    if clear and file is not None:
        raise DbafsError("Give a file or --clear, not both.")
    workspace = open_workspace(folder)
    if clear:
        workspace.forecasting.clear_conditions()
    elif file is not None:
        workspace.forecasting.add_conditions(file)
    table, timezone = workspace.forecasting.conditions(), workspace.timezone
    if table is None:
        document = {"rows": 0, "columns": [], "first": None, "last": None}
        return emit(as_json, document, "No conditions are stored.")
    first, last = table.index[0], table.index[-1]
    ends = {"first": iso(first, timezone), "last": iso(last, timezone)}
    text = (
        f"{len(table):,} rows of {', '.join(table.columns)}, "
        f"{period_in_words(first, last, timezone)}. `dbafs fit` uses each column that helps."
    )
    return emit(as_json, {"rows": len(table), "columns": list(table.columns), **ends}, text)
