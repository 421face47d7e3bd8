"""The paths of the HTTP API."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from typing import Annotated, Any

from anyio import CapacityLimiter, to_thread
from fastapi import FastAPI, Query, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import JSONResponse, RedirectResponse

from dbafs_core.api import limits, shapes
from dbafs_core.api.answers import Answers
from dbafs_core.api.problems import UnavailableError, as_response, explain_refusals
from dbafs_core.api.questions import BatchQuestion, ForecastQuestion, OutlookQuestion
from dbafs_core.errors import DbafsError, OutsideAreaError
from dbafs_core.json_values import JsonObject
from dbafs_core.workspace.facade import Workspace

_DESCRIPTION = f"""\
How far the nearest available vehicle will be, up to a day ahead. Nothing here changes anything.
Times in answers are on the city's clock, with their offset. A body may have
{limits.MOST_BODY_BYTES:,} bytes, and {limits.MOST_CONNECTIONS} connections may be open at once.
"""
_REFUSALS = {
    413: "The body is too large.",
    422: "The request cannot be answered as it stands.",
    503: "The workspace has no data or no fit yet, or its database cannot be reached.",
}

_Work = Callable[[], JsonObject]


class _GeoJson(JSONResponse):
    media_type = "application/geo+json"


def create_app(workspace: Workspace, *, origins: Sequence[str] = ()) -> FastAPI:
    """The API of a workspace, as an ASGI application.

    Parameters
    ----------
    workspace : Workspace
        It is only read. What other processes write to it is seen at the next request.
    origins : sequence of str
        Sites whose pages may call the API from a browser, such as "https://example.org".

    Returns
    -------
    fastapi.FastAPI
    """
    # The framework's pages for browsing the description load their scripts from other sites.
    app = FastAPI(
        title="DBAFS",
        version=version("dbafs"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    explain_refusals(app)
    if origins:
        app.add_middleware(CORSMiddleware, allow_origins=origins, allow_methods=["GET", "POST"])
    _add_paths(app, Answers(workspace))
    return app


def _add_paths(app: FastAPI, answers: Answers) -> None:
    quick, slow = CapacityLimiter(limits.QUICK_AT_ONCE), CapacityLimiter(limits.SLOW_AT_ONCE)

    async def answer(
        lane: CapacityLimiter,
        work: _Work,
        plainest: Callable[[], object] = answers.require_forecasts,
    ) -> Response:
        return as_response(await to_thread.run_sync(_blaming, work, plainest, limiter=lane))

    @app.get("/", include_in_schema=False)
    async def description() -> Response:
        return RedirectResponse("openapi.json")

    @app.get("/v1/forecast", **_described(shapes.Forecast, 422, 503))
    async def forecast(asked: Annotated[ForecastQuestion, Query()]) -> Response:
        """The distance to the nearest vehicle at a place and time, with its intervals."""
        return await answer(quick, lambda: answers.forecast(asked))

    @app.post("/v1/forecasts", **_described(shapes.Batch, 413, 422, 503))
    async def forecasts(asked: BatchQuestion) -> Response:
        """Many forecasts. One that cannot be made leaves the others standing."""
        return await answer(slow, lambda: answers.batch(asked))

    @app.get("/v1/outlook", **_described(shapes.Outlook, 422, 503))
    async def outlook(asked: Annotated[OutlookQuestion, Query()]) -> Response:
        """The places and hours of the next day, by pick-ups that may find no vehicle."""
        plainest = partial(answers.outlook, OutlookQuestion.model_validate({}))
        return await answer(slow, lambda: answers.outlook(asked), plainest)

    @app.get("/v1/clusters", response_class=_GeoJson, **_described(shapes.Clusters, 503))
    def clusters() -> Response:
        """The clusters' outlines, which together are the area that can be forecast."""
        return as_response(_blaming(answers.clusters), media_type=_GeoJson.media_type)

    @app.get("/v1/health", **_described(shapes.Health, 503))
    def health() -> Response:
        """Whether forecasts can be had, and the age of the data. It waits in no queue."""
        return as_response(_blaming(answers.health))


def _blaming(work: _Work, plainest: Callable[[], object] | None = None) -> JsonObject:
    """A refusal is the request's fault only if the plainest one of its kind gets an answer."""
    try:
        return work()
    except OutsideAreaError:
        raise
    except DbafsError:
        try:
            (plainest or work)()
        except DbafsError as lack:
            raise UnavailableError(str(lack)) from None
        raise


def _described(shape: type, *statuses: int) -> dict[str, Any]:
    problem = {"application/json": {"schema": {"$ref": "#/components/schemas/Problem"}}}
    refusals = {
        status: {"description": _REFUSALS[status], "content": problem} for status in statuses
    }
    return {"response_model": shape, "responses": refusals}
