import re

import pytest

from dbafs_core import DbafsError
from dbafs_core.settings import Settings
from dbafs_core.settings.file import read_settings, write_settings


@pytest.fixture
def path(tmp_path):
    write_settings(tmp_path / "dbafs.toml", {})
    return tmp_path / "dbafs.toml"


def test_the_comments_show_the_true_defaults(path):
    text, count = re.subn(r"^# (\w+ = .+)$", r"\1", path.read_text(), flags=re.MULTILINE)
    path.write_text(text)
    assert count > 30
    assert read_settings(path) == Settings()


def test_a_change_keeps_the_users_comments_and_can_be_undone(path):
    path.write_text("# mine\n" + path.read_text())
    write_settings(path, {"clustering": {"k": 5}, "city": {"name": 'Say "hi"\n[x]'}})
    assert (read_settings(path).clustering.k, read_settings(path).city.name) == (5, 'Say "hi"\n[x]')
    write_settings(path, {"clustering": {"k": None}})
    assert read_settings(path).clustering.k is None
    assert path.read_text().startswith("# mine\n")


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"clustering": {"alpha": 2}}, "clustering.alpha"),
        ({"clustering": {"kay": 2}}, "clustering.kay: no such setting"),
        ({"history": {"step_minutes": 7}}, "divide an hour"),
        ({"city": {"timezone": "Nowhere"}}, "not a time zone"),
    ],
)
def test_a_wrong_value_is_named_and_not_written(path, changes, said):
    before = path.read_text()
    with pytest.raises(DbafsError, match=said):
        write_settings(path, changes)
    assert path.read_text() == before


def test_broken_toml_names_its_line(path):
    path.write_text("[city]\nname = Paris\n")
    with pytest.raises(DbafsError, match="line 2"):
        read_settings(path)
