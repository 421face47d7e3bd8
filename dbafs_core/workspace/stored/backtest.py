"""The latest backtest, to and from the store."""

import pandas as pd

from dbafs_core.evaluation import Backtest
from dbafs_core.workspace.city import City
from dbafs_core.workspace.stored.models import MODELS_KIND

KIND, FORMAT_VERSION = "backtest", 1


def save_backtest(city: City, backtest: Backtest, models_revision: str | None) -> None:
    """`models_revision` is that of the stored models, if those are the ones that were scored."""
    document = {
        "source": backtest.source,
        "fitted_until": backtest.fitted_until.isoformat(),
        "step_minutes": backtest.step_minutes,
        "cluster_names": backtest.cluster_names,
        "clusters_fingerprint": backtest.clusters_fingerprint,
        "models_revision": models_revision,
        "notes": backtest.notes,
    }
    tables = {"requests": backtest.requests, "forecasts": backtest.forecasts}
    city.store.results.save(KIND, FORMAT_VERSION, document, tables)


def load_backtest(city: City) -> Backtest | None:
    """A backtest outlives the models that it scored, and then says so."""
    stored, clusters = city.store.results.load(KIND, FORMAT_VERSION), city.clusters_if_any()
    if stored is None:
        return None
    document = stored.document
    names = {int(number): name for number, name in document["cluster_names"].items()}
    if clusters and clusters.fingerprint == document["clusters_fingerprint"]:
        names = clusters.names
    notes = tuple(document["notes"])
    if document["models_revision"] not in (None, city.store.results.revision(MODELS_KIND)):
        notes = ("The models have been fitted again since this backtest.", *notes)
    return Backtest(
        requests=stored.tables["requests"],
        forecasts=stored.tables["forecasts"],
        source=document["source"],
        fitted_until=pd.Timestamp(document["fitted_until"]),
        step_minutes=document["step_minutes"],
        timezone=city.timezone,
        cluster_names=names,
        clusters_fingerprint=document["clusters_fingerprint"],
        notes=notes,
    )
