import shutil
from itertools import count

import pandas as pd
import pytest

from dbafs_core import Workspace
from dbafs_core.readers.options import ReadOptions


class Town:
    """A workspace that takes tables as files, and shows its snapshots as users get them."""

    def __init__(self, folder):
        self.workspace, self._numbers = Workspace(folder), count()

    def ingest(self, *tables, **options):
        paths = [self.workspace.folder / f"rows {next(self._numbers)}.parquet" for _ in tables]
        for table, path in zip(tables, paths, strict=True):
            table.to_parquet(path, index=False)
        return self.workspace.data.ingest(paths, ReadOptions(**options))

    def snapshots(self):
        history = self.workspace.city.history()
        return list(history.snapshots(history.first, history.last))

    def stored(self):
        snapshots = self.workspace.city.store.snapshots
        tables = snapshots.tables(snapshots.index(0, 2**31 - 1).minutes)
        return pd.concat(tables).sort_values(["time", "vehicle_id"], ignore_index=True)


@pytest.fixture(scope="session")
def empty_town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("empty")
    Workspace.create(folder, "Europe/Berlin").close()
    return folder


@pytest.fixture
def new_town(empty_town, tmp_path):
    towns = []

    def make():
        towns.append(Town(shutil.copytree(empty_town, tmp_path / f"town {len(towns)}")))
        return towns[-1]

    yield make
    for town in towns:
        town.workspace.close()


@pytest.fixture
def town(new_town):
    return new_town()
