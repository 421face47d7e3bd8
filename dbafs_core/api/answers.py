"""Each question, put to a workspace. Nothing here knows of HTTP."""

import re
from importlib.metadata import version

import pandas as pd

from dbafs_core.api.problems import problem_of
from dbafs_core.api.questions import BatchQuestion, ForecastQuestion, OutlookQuestion
from dbafs_core.clock import iso
from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.forecasting.notes import STALE_AFTER
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.workspace.facade import Workspace
from dbafs_core.workspace.status import DataSpan

_OFFSET_THAT_LOST_ITS_PLUS = re.compile(r"(?<=:\d\d)(\.\d+)? (\d\d:?\d\d)$")


class Answers:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def forecast(self, asked: ForecastQuestion, now: pd.Timestamp | None = None) -> JsonObject:
        found = self._workspace.forecast(
            asked.lat,
            asked.lon,
            at=_time(asked.at),
            now=_time(asked.now) or now,
            method=asked.method,
            crs=asked.crs,
            taken=asked.taken,
            operator=asked.operator,
            vehicle_type=asked.type,
        )
        return self._labelled(found.as_json(asked.walk))

    def batch(self, asked: BatchQuestion) -> JsonObject:
        """A snapshot that arrives meanwhile must not split the batch between two moments."""
        self.require_forecasts()
        span, forecasts = self._workspace.span(), []
        pinned = None if self._is_stale(span) else span.last  # a named "now" is never called stale
        for request in asked.requests:
            try:
                forecasts.append(self.forecast(request, pinned))
            except DbafsError as error:
                forecasts.append(problem_of(error))
        return {"forecasts": forecasts}

    def outlook(self, asked: OutlookQuestion) -> JsonObject:
        found = self._workspace.planning.outlook(
            now=_time(asked.now),
            method=asked.method,
            walk_m=asked.walk,
            cell_size_m=asked.cell_size,
            operator=asked.operator,
            vehicle_type=asked.type,
        )
        return self._labelled(found.as_json(asked.top))

    def clusters(self) -> JsonObject:
        return self._labelled(json_object(self._workspace.clusters().to_geojson()))

    def health(self) -> JsonObject:
        workspace = self._workspace
        city, poll = workspace.settings.city, workspace.data.feed_log()
        last = age = None
        status, problem = "ok", None
        try:
            span = workspace.span()
            last, age = span.last, pd.Timestamp.now("UTC") - span.last
            if self._is_stale(span):
                status, problem = "stale", "No new data is arriving. Forecasts start from the last."
            self.require_forecasts()
        except NotReadyError as error:
            status, problem = "not_ready", str(error)
        polled_at = poll and iso(pd.Timestamp(poll.polled_at), city.timezone)
        return {
            "status": status,
            "problem": problem,
            "city": city.name,
            "timezone": city.timezone,
            "simulated": city.simulated,
            "last": last and iso(last, city.timezone),
            "data_age_s": None if age is None else round(age.total_seconds(), 1),
            "last_poll": poll and {"time": polled_at, "state": poll.state},
            "version": version("dbafs"),
        }

    def require_forecasts(self) -> None:
        """Raises unless the plainest forecast can be made. That also fills the caches."""
        clusters = self._workspace.clusters()
        inside = clusters.area.representative_point()
        self._workspace.forecast(inside.y, inside.x)

    def _is_stale(self, span: DataSpan) -> bool:
        is_old = pd.Timestamp.now("UTC") - span.last >= STALE_AFTER + span.step
        return is_old and not self._workspace.settings.city.simulated

    def _labelled(self, document: JsonObject) -> JsonObject:
        return document | {"simulated": self._workspace.settings.city.simulated}


def _time(text: str | None) -> str | None:
    """In a URL, a + that was not escaped arrives as a space."""
    return text and _OFFSET_THAT_LOST_ITS_PLUS.sub(r"\1+\2", text)
