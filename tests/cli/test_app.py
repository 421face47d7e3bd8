import os
import tomllib

from dbafs_core import Workspace
from dbafs_core.app_files import app_folder
from dbafs_core.settings.limits import LimitSettings


def test_streamlits_server_takes_uploads_as_large_as_the_settings_allow(
    dbafs, tmp_path, monkeypatch
):
    config = tomllib.loads((app_folder() / ".streamlit" / "config.toml").read_text())
    assert config["server"]["maxUploadSize"] == LimitSettings().upload_mb
    Workspace.create(tmp_path, "UTC").configure(limits={"upload_mb": 3000})
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(os, "execv", lambda *_: None)
    dbafs("app", "-w", tmp_path)
    assert os.environ["STREAMLIT_SERVER_MAX_UPLOAD_SIZE"] == "3000"
