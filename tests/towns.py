"""Empty workspaces that are quick to make, for tests of what is ingested."""

import json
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

    def read(self, name, content, **options):
        """Ingest text, or anything else as JSON."""
        path = self.workspace.folder / name
        path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        return self.workspace.data.ingest(path, ReadOptions(**options))

    def pickups(self):
        files = self.workspace.data.export(self.workspace.folder, ["pickups"], format="parquet")
        return pd.read_parquet(files["pickups"])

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

    def make(timezone=None):
        towns.append(Town(shutil.copytree(empty_town, tmp_path / f"town {len(towns)}")))
        if timezone:
            towns[-1].workspace.configure(city={"timezone": timezone})
        return towns[-1]

    yield make
    for town in towns:
        town.workspace.close()


@pytest.fixture
def town(new_town):
    return new_town()
