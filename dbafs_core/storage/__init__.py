"""History and fitted results in SQLite or PostgreSQL."""

from dbafs_core.storage.imports import Added, Import, Origin
from dbafs_core.storage.results import StoredResult
from dbafs_core.storage.store import Store
from dbafs_core.storage.vehicles import VEHICLE_TYPES, Snapshot

__all__ = ["VEHICLE_TYPES", "Added", "Import", "Origin", "Snapshot", "Store", "StoredResult"]
