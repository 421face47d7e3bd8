"""One city's database, by what it holds."""

from pathlib import Path

from dbafs_core.storage.database import Database
from dbafs_core.storage.pickups import PickupStore
from dbafs_core.storage.recorded import RecordedStore
from dbafs_core.storage.results import ResultStore
from dbafs_core.storage.snapshots import SnapshotStore


class Store:
    """Opens a SQLite file or a PostgreSQL URL, and creates or migrates its tables."""

    def __init__(self, location: Path | str, scratch_folder: Path | None = None) -> None:
        self.database = Database(location)
        self.snapshots = SnapshotStore(self.database, scratch_folder)
        self.recorded = RecordedStore(self.database)
        self.pickups = PickupStore(self.database)
        self.results = ResultStore(self.database)

    def close(self) -> None:
        self.database.close()
