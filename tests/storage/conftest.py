import pytest

from dbafs_core.storage import Store


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    if request.param == "sqlite":
        return tmp_path / "dbafs.sqlite"
    return request.getfixturevalue("postgres_url")


@pytest.fixture
def store(location):
    store = Store(location)
    yield store
    store.close()
