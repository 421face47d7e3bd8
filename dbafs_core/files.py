"""Writing files so that a reader, or a crash, never meets half of one."""

import os
import shutil
import uuid
from pathlib import Path

from dbafs_core.errors import DbafsError


def write_atomically(path: Path, content: bytes, *, private: bool = False) -> None:
    """Replace `path` in one step. A `private` file can be read by its owner alone."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.touch(mode=0o600 if private else 0o666)
            if path.exists() and not private:
                shutil.copymode(path, draft)
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DbafsError(
            f"Cannot write {path}: {error.strerror}. Choose a file in a folder you may write to."
        ) from error
