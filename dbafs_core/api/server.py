"""Serve the API until the process is told to stop."""

import socket
from collections.abc import Callable, Sequence
from contextlib import suppress

import uvicorn

from dbafs_core.api import limits
from dbafs_core.api.answers import Answers
from dbafs_core.api.application import create_app
from dbafs_core.errors import DbafsError
from dbafs_core.workspace.facade import Workspace

_FINISH_WITHIN_S = 5


def listen(host: str, port: int) -> socket.socket:
    """Port 0 takes any that is free."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        raise DbafsError(
            f"Cannot listen on {host}, port {port} ({error}). Choose another with --port or --host."
        ) from None
    # Otherwise an answer's body waits 40 ms for the client to acknowledge its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def make_server(workspace: Workspace, origins: Sequence[str] = ()) -> uvicorn.Server:
    """It logs no requests, since they hold where people are."""
    settings = uvicorn.Config(
        create_app(workspace, origins=origins),
        log_level="warning",
        access_log=False,
        server_header=False,
        ws="none",
        limit_concurrency=limits.MOST_CONNECTIONS + 1,  # it refuses the one that reaches this
        timeout_graceful_shutdown=_FINISH_WITHIN_S,
    )
    return uvicorn.Server(settings)


def serve(
    workspace: Workspace, host: str, port: int, origins: Sequence[str], ready: Callable[[str], None]
) -> None:
    """`ready` is given the address, once requests will be answered without delay."""
    with listen(host, port) as listener:
        server = make_server(workspace, origins)
        with suppress(DbafsError):  # so that the first client does not wait for libraries to load
            Answers(workspace).require_forecasts()
        ready(f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}")
        server.run([listener])
