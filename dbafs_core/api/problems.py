"""Every refusal as JSON, with a code for programs and its cause for people."""

import json
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dbafs_core.api import limits
from dbafs_core.api.shapes import Code
from dbafs_core.errors import DbafsError, OutsideAreaError
from dbafs_core.json_values import JsonObject

RETRY_AFTER_S = 30
_MOST_FAULTS_LISTED = 5


class UnavailableError(DbafsError):
    """The workspace is at fault, and not the request."""


def problem_of(error: DbafsError) -> JsonObject:
    code = "outside_area" if isinstance(error, OutsideAreaError) else "invalid_request"
    return {"code": code, "error": str(error)}


def as_response(
    document: JsonObject,
    status: int = 200,
    headers: Mapping[str, str] | None = None,
    media_type: str = "application/json",
) -> Response:
    # In ASCII, since text that a client sent may hold halves of characters, which UTF-8 cannot.
    body = json.dumps(document, allow_nan=False, separators=(",", ":"))
    return Response(
        body, status, {"X-Content-Type-Options": "nosniff", **(headers or {})}, media_type
    )


def explain_refusals(app: FastAPI) -> None:
    app.add_middleware(_BodyLimit)

    @app.exception_handler(DbafsError)
    async def refused(_: Request, error: DbafsError) -> Response:
        if isinstance(error, UnavailableError):
            return _refusal(503, "not_ready", str(error), {"Retry-After": str(RETRY_AFTER_S)})
        return as_response(problem_of(error), 422)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        faults = " ".join(map(_fault, error.errors()[:_MOST_FAULTS_LISTED]))
        return _refusal(422, "invalid_request", faults)

    @app.exception_handler(HTTPException)
    async def misdirected(_: Request, error: HTTPException) -> Response:
        if error.status_code == 404:
            return _refusal(404, "not_found", "There is no such path. /openapi.json lists them.")
        if error.status_code == 405:
            allowed = f"This path takes {(error.headers or {}).get('Allow')}."
            return _refusal(405, "method_not_allowed", allowed, error.headers)
        return _refusal(422, "invalid_request", "The body cannot be read. Send JSON in UTF-8.")

    @app.exception_handler(Exception)
    async def failed(_: Request, _error: Exception) -> Response:
        cause = "The request failed unexpectedly. The server's log has the details."
        return _refusal(500, "internal_error", cause)


def _refusal(
    status: int, code: Code, cause: str, headers: Mapping[str, str] | None = None
) -> Response:
    return as_response({"code": code, "error": cause}, status, headers)


def _fault(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "json_invalid":
        return f"The body is not valid JSON: {fault['ctx']['error']}."
    name = ".".join(map(str, fault["loc"][1:]))[: limits.MOST_TEXT_CHARACTERS]
    if not name:
        return 'The body has to be {"requests": [...]}, sent as application/json.'
    if fault["type"] == "extra_forbidden":
        return f"{name}: there is no such parameter. /openapi.json lists them."
    return f"{name}: {fault['msg']}."


class _BodyLimit:
    """Reads a body before the framework does, which would take one of any size."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        body = b""
        message: Message = {"more_body": True}
        while message.get("more_body"):
            message = await receive()
            body += message.get("body", b"")
            if len(body) > limits.MOST_BODY_BYTES:
                cause = f"The body is over {limits.MOST_BODY_BYTES:,} bytes. Send smaller batches."
                return await _refusal(413, "too_large", cause)(scope, receive, send)
        unread: list[Message] = [{**message, "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        return await self._app(scope, replay, send)
