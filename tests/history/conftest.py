import itertools

import pytest

from dbafs_core.history import PositionHistory
from dbafs_core.settings.history import HistorySettings
from dbafs_core.storage import Store


@pytest.fixture
def history_of(tmp_path):
    """The history of some tables of positions, under the given settings."""
    numbers = itertools.count()

    def make(*tables, **settings):
        store = Store(tmp_path / f"{next(numbers)}.sqlite")
        store.snapshots.add(tables)
        return PositionHistory(store, HistorySettings(**settings))

    return make
