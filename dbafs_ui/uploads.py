"""Uploaded files as paths, for as long as they are needed."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from streamlit.runtime.uploaded_file_manager import UploadedFile


@contextmanager
def on_disk(uploads: Sequence[UploadedFile]) -> Iterator[Path]:
    """The path of a single upload, or of a folder with all of them. Names may hold their time."""
    with tempfile.TemporaryDirectory(prefix="dbafs-") as scratch:
        folder = Path(scratch) / "upload"
        for number, upload in enumerate(uploads):
            # The browser chooses the name, so it must not be able to choose the folder.
            name = re.sub(r"[\\/\x00-\x1f]", "-", upload.name)[-80:].lstrip(".") or "file"
            path = folder / f"copy {number}" / name if (folder / name).exists() else folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            upload.seek(0)
            with path.open("wb") as file:
                shutil.copyfileobj(upload, file)
        yield path if len(uploads) == 1 else folder
