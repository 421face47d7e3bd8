"""The fitted models and the hourly conditions, to and from the store."""

from typing import Any

from dbafs_core.forecasting.fitting.models import FittedModels
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.storage import Store
from dbafs_core.storage.documents import from_document, to_document

MODELS_KIND, MODELS_FORMAT_VERSION = "models", 2
CONDITIONS_KIND, CONDITIONS_FORMAT_VERSION = "conditions", 1


def save_models(store: Store, models: FittedModels) -> None:
    store.results.save(MODELS_KIND, MODELS_FORMAT_VERSION, to_document(models))


def load_models(store: Store) -> FittedModels | None:
    stored = store.results.load(MODELS_KIND, MODELS_FORMAT_VERSION)
    if stored is None:
        return None
    document = _from_format_1(stored.document) if stored.format_version == 1 else stored.document
    return from_document(FittedModels, document)


def fitted_on(store: Store) -> str | None:
    """The fingerprint of the stored models' clusters."""
    stored = store.results.load(MODELS_KIND, MODELS_FORMAT_VERSION)
    return None if stored is None else stored.document["clusters_fingerprint"]


def _from_format_1(document: dict[str, Any]) -> dict[str, Any]:
    """Release 1.0 had four methods, and a field for each one's model."""
    documents = {
        "adaptive": {"weights": document["adaptive"]["weights"]},
        "dbafs": {"by_cluster": document["thesis"], "scale": document["thesis_scale"]},
        "naive": {},
        "mean": {},
    }
    ranges = document["adaptive"]["condition_ranges"]
    return document | {"documents": documents, "condition_ranges": ranges}


def save_conditions(store: Store, conditions: Conditions) -> None:
    store.results.save(CONDITIONS_KIND, CONDITIONS_FORMAT_VERSION, {}, {"hours": conditions.table})


def load_conditions(store: Store) -> Conditions | None:
    stored = store.results.load(CONDITIONS_KIND, CONDITIONS_FORMAT_VERSION)
    return None if stored is None else Conditions(stored.tables["hours"])
