"""The fitted models and the hourly conditions, to and from the store."""

from dbafs_core.forecasting.fitting.models import FittedModels
from dbafs_core.forecasting.inputs.conditions import Conditions
from dbafs_core.storage import Store
from dbafs_core.storage.documents import from_document, to_document

MODELS_KIND, MODELS_FORMAT_VERSION = "models", 1
CONDITIONS_KIND, CONDITIONS_FORMAT_VERSION = "conditions", 1


def save_models(store: Store, models: FittedModels) -> None:
    store.results.save(MODELS_KIND, MODELS_FORMAT_VERSION, to_document(models))


def load_models(store: Store) -> FittedModels | None:
    stored = store.results.load(MODELS_KIND, MODELS_FORMAT_VERSION)
    return None if stored is None else from_document(FittedModels, stored.document)


def save_conditions(store: Store, conditions: Conditions) -> None:
    store.results.save(CONDITIONS_KIND, CONDITIONS_FORMAT_VERSION, {}, {"hours": conditions.table})


def load_conditions(store: Store) -> Conditions | None:
    stored = store.results.load(CONDITIONS_KIND, CONDITIONS_FORMAT_VERSION)
    return None if stored is None else Conditions(stored.tables["hours"])
