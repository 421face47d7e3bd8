"""History and fitted results in SQLite or PostgreSQL."""

from dbafs_core.storage.fleet.vehicles import VEHICLE_TYPES, Snapshot
from dbafs_core.storage.imports import Added, Import, Origin
from dbafs_core.storage.results import StoredResult
from dbafs_core.storage.store import Store

__all__ = ["VEHICLE_TYPES", "Added", "Import", "Origin", "Snapshot", "Store", "StoredResult"]
