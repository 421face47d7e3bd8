"""The latest backtest of each kind of request, to and from the store."""

import numpy as np
import pandas as pd

from dbafs_core.evaluation import Backtest
from dbafs_core.evaluation.kinds import Kind
from dbafs_core.geography.line import LINE
from dbafs_core.workspace.city import City
from dbafs_core.workspace.stored.models import MODELS_KIND

FORMAT_VERSION = 2
"""Format 1 holds pick-ups only, with no CRPS, no tallies and no last distances."""


def stored_name(kind: Kind) -> str:
    return "backtest" if kind == "pickups" else f"backtest_{kind}"


def save_backtest(city: City, backtest: Backtest, models_revision: str | None) -> None:
    """`models_revision` is that of the stored models, if those are the ones that were scored."""
    document = {
        "source": backtest.source,
        "metric": city.metric().fingerprint,
        "fitted_until": backtest.fitted_until.isoformat(),
        "step_minutes": backtest.step_minutes,
        "cluster_names": backtest.cluster_names,
        "clusters_fingerprint": backtest.clusters_fingerprint,
        "models_revision": models_revision,
        "notes": backtest.notes,
    }
    assert backtest.tallies is not None, "only a new backtest is saved"
    tables = {
        "requests": backtest.requests,
        "forecasts": backtest.forecasts.assign(crps_m=backtest.crps_m),
        "tallies": backtest.tallies,
    }
    city.store.results.save(stored_name(backtest.kind), FORMAT_VERSION, document, tables)


def load_backtest(city: City, kind: Kind) -> Backtest | None:
    """A backtest outlives the models that it scored, and then says so, but not its metric."""
    stored = city.store.results.load(stored_name(kind), FORMAT_VERSION)
    metric = city.metric()
    if stored is None or stored.document.get("metric", LINE.fingerprint) != metric.fingerprint:
        return None
    document, clusters = stored.document, city.clusters_if_any()
    names = {int(number): name for number, name in document["cluster_names"].items()}
    if clusters and clusters.fingerprint == document["clusters_fingerprint"]:
        names = clusters.names
    notes = tuple(document["notes"])
    if document["models_revision"] not in (None, city.store.results.revision(MODELS_KIND)):
        notes = ("The models have been fitted again since this backtest.", *notes)
    requests, forecasts = stored.tables["requests"], stored.tables["forecasts"]
    if stored.format_version == 1:
        requests = requests.assign(last_m=np.nan)
        notes = (*notes, "An earlier release made this backtest. Run it again to see the CRPS.")
    return Backtest(
        requests=requests,
        forecasts=forecasts.drop(columns="crps_m", errors="ignore"),
        source=document["source"],
        fitted_until=pd.Timestamp(document["fitted_until"]),
        step_minutes=document["step_minutes"],
        timezone=city.timezone,
        cluster_names=names,
        clusters_fingerprint=document["clusters_fingerprint"],
        notes=notes,
        kind=kind,
        metric=metric.name,
        crps_m=forecasts.get("crps_m"),
        tallies=stored.tables.get("tallies"),
    )
