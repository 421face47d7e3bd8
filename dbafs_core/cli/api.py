"""The command that serves forecasts to other programs."""

from typing import Annotated

import typer

from dbafs_core.cli.common import HERE, WorkspaceOption
from dbafs_core.cli.signals import until_interrupted

commands = typer.Typer()


@commands.command()
def api(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    host: Annotated[
        str, typer.Option(help="The address to listen on. The API has no login of its own.")
    ] = "127.0.0.1",
    allow_origin: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="A site whose pages may call the API from a browser."),
    ] = None,
    folder: WorkspaceOption = HERE,
) -> None:
    """Serve forecasts, the outlook and clusters as JSON over HTTP, until stopped."""
    from dbafs_core import Workspace
    from dbafs_core.api.server import serve

    def ready(url: str) -> None:
        typer.echo(f"Serving on {url}. The paths are described at {url}/openapi.json.")

    origins = [origin.rstrip("/") for origin in allow_origin or ()]
    with until_interrupted():
        serve(Workspace(folder, read_only=True), host, port, origins, ready)
