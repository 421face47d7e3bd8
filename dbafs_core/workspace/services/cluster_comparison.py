"""Scores two choices of k and alpha. Only the `dbafs` method has a model for each cluster."""

from dataclasses import replace
from functools import partial

import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import WEEK, in_words
from dbafs_core.clustering import ClusterLoop, Clusters
from dbafs_core.errors import NotReadyError
from dbafs_core.evaluation.checks import check_count
from dbafs_core.evaluation.cluster_choices import ClusterComparison, request_rmse_m
from dbafs_core.evaluation.requests import outcomes, period_to_sample, start_of_hold_out
from dbafs_core.forecasting.fitting.sampling import draw_requests
from dbafs_core.forecasting.inputs.gathering import Gatherer, choose_city_cells
from dbafs_core.forecasting.inputs.requests import Requests
from dbafs_core.forecasting.intervals.distribution import Distribution
from dbafs_core.forecasting.methods.thesis.method import Thesis, ThesisModels
from dbafs_core.forecasting.methods.thesis.model_loop import fit_thesis_model
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, part
from dbafs_core.workspace import study
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.clustering import Clustering
from dbafs_core.workspace.services.evaluation import Evaluation
from dbafs_core.workspace.services.forecasting import Forecasting

Choice = tuple[int, float]


class Comparing:
    def __init__(self, city: City) -> None:
        self._city = city
        self._earlier_loop, self._compared = Memo(1), Memo(16)

    def run(
        self, first: Choice, second: Choice, count: int, progress: Progress
    ) -> ClusterComparison:
        city, clustering = self._city, self._city.service(Clustering)
        trials = [clustering.trial(*choice).clusters for choice in (first, second)]
        until, held_out = _scoring_cut(city)
        basis = city.clusters(), until, city.history(), city.settings.model_dump_json()

        def read() -> ClusterLoop:
            cells = clustering.read_cells(until, part(progress, 0, 0.15))
            return ClusterLoop(cells, city.settings.clustering)

        def compare() -> ClusterComparison:
            one, other = trials
            if one.end > until:
                loop = self._earlier_loop.get(basis, read)
                one, other = loop.run(*first).clusters, loop.run(*second).clusters
            scored = _score(city, one, other, until, count, part(progress, 0.15, 1))
            return ClusterComparison(one, other, scored, until.tz_convert(city.timezone), held_out)

        return self._compared.get((basis, *first, *second, count), compare)


def _scoring_cut(city: City) -> tuple[pd.Timestamp, bool]:
    """Up to when the choices may learn, and whether that is earlier than the stored fit did."""
    if not city.service(Evaluation).needs_hold_out():
        return max(city.clusters().end, city.service(Forecasting).models().end), False
    return min(start_of_hold_out(city.history()), city.training_period(1)[1]), True


def _score(
    city: City,
    first: Clusters,
    second: Clusters,
    until: pd.Timestamp,
    count: int,
    progress: Progress,
) -> pd.DataFrame:
    progress("Drawing requests", 0.0)
    table = _requests(city, first, until, count)
    observed_m = outcomes(city.history(), table).observed_m
    scored = table[["time", "lat", "lon"]].assign(time=table["time"].dt.tz_convert(city.timezone))
    for name, clusters, start in (("first", first, 0.1), ("second", second, 0.55)):
        models = _models(city, clusters, until, part(progress, start, start + 0.35))
        progress(f"Forecasting with the {name} choice", start + 0.35)
        scored[f"{name}_rmse_m"] = request_rmse_m(
            _forecast_m(city, clusters, models, table), observed_m
        )
    if (scored := scored.dropna()).empty:
        raise _nothing_to_score(city, until)
    return scored


def _requests(city: City, clusters: Clusters, until: pd.Timestamp, count: int) -> pd.DataFrame:
    """The study's own, or else clicks."""
    history = city.history()
    check_count(count, history)
    if own := city.store.results.load(study.REQUESTS_KIND, study.REQUESTS_FORMAT_VERSION):
        unseen = own.tables["requests"].query("time >= @until")
        table = unseen.sample(min(count, len(unseen)), random_state=0).sort_index()
    else:
        table = draw_requests(
            history, clusters.grid, "clicks", *period_to_sample(history, until), count, 0
        )
    if table.empty:
        raise _nothing_to_score(city, until)
    return table.reset_index(drop=True)


def _nothing_to_score(city: City, until: pd.Timestamp) -> NotReadyError:
    return NotReadyError(
        f"No request after {in_words(until, city.timezone)} has data both before and after it. "
        "Wait for newer data."
    )


def _models(
    city: City, clusters: Clusters, until: pd.Timestamp, progress: Progress
) -> ThesisModels:
    settings, stored = city.settings, city.service(Forecasting).models()
    if (stored.clusters_fingerprint, stored.end) == (clusters.fingerprint, until):
        return ThesisModels(stored.thesis, settings.thesis.scale)
    lat, lon = zip(*((each.lat, each.lon) for each in clusters.clusters), strict=True)
    period = city.training_period(settings.forecast.training_weeks, until)
    series = city.history().until(until).distances(lat, lon, *period)
    fit = partial(
        fit_thesis_model, times=series.times, timezone=city.timezone, settings=settings.thesis
    )
    fitted = city.executor.map(fit, series.metres, progress, "Fitting a model for each cluster")
    return ThesisModels(dict(zip(clusters.names, fitted, strict=True)), settings.thesis.scale)


def _forecast_m(
    city: City, clusters: Clusters, models: ThesisModels, table: pd.DataFrame
) -> FloatArray:
    window = city.settings.forecast.history_weeks * WEEK
    cells = choose_city_cells(clusters.cell_pickups)
    gatherer = Gatherer(city.history(), clusters.grid, clusters.labels, cells, window)
    context = replace(city.service(Forecasting).forecast_loop().context, gatherer=gatherer)
    found = Thesis().forecast(models, Requests.of(context, table))
    return found.forecast_m if isinstance(found, Distribution) else found
