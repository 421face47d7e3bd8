"""History and fitted results in SQLite or PostgreSQL."""

from dbafs_core.storage.results import StoredResult
from dbafs_core.storage.snapshots import Added
from dbafs_core.storage.store import Store
from dbafs_core.storage.vehicles import Snapshot

__all__ = ["Added", "Snapshot", "Store", "StoredResult"]
