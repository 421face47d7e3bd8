"""Open a text file in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import io

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.files import InputFile
from dbafs_core.readers.problems import UnreadableFileError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAMPLE_BYTES = 2**16
_WESTERN_FALLBACK = "dbafs-windows-1252"
CODE_PAGE_NOTE = (
    "Some text is not UTF-8 and was read as Windows-1252. If names look wrong, "
    "save the file as UTF-8 or give its encoding (--encoding)."
)


def open_text(file: InputFile, encoding: str | None = None) -> io.TextIOWrapper:
    """The file as text with \\n line ends. Bytes that are not UTF-8 are read as Windows-1252."""
    if encoding is not None:
        check_encoding(encoding)
    start = _start(file)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_encoding(file, start)
    return file.path.open(encoding=chosen, errors=_WESTERN_FALLBACK)


def first_text(file: InputFile, encoding: str | None = None) -> str:
    """Enough of a text file to tell its format."""
    with open_text(file, encoding) as stream:
        return stream.read(4096)


def needs_code_page(file: InputFile) -> bool:
    """Whether the start of a file is in no Unicode encoding, so that its letters are a guess."""
    start = _start(file)
    if start.startswith(tuple(_MARKS)) or b"\0" in start:
        return False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return True
    return False


def check_encoding(encoding: str) -> None:
    """Refuse a name that is no text encoding."""
    try:
        "".encode(encoding)
    except LookupError:
        raise DbafsError(
            f"{encoding!r} is not an encoding. Use a name such as utf-8, cp1251 or gbk."
        ) from None


def _start(file: InputFile) -> bytes:
    with file.path.open("rb") as stream:
        return stream.read(_SAMPLE_BYTES)


def _unmarked_encoding(file: InputFile, start: bytes) -> str:
    # In UTF-16, every other byte of digits and Latin letters is zero.
    even, odd = (start[0::2].count(0), start[1::2].count(0)) if b"\0" in start else (0, 0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    control_bytes = len(start) - len(start.translate(None, bytes(range(1, 9))))
    if control_bytes > len(start) / 100:
        raise UnreadableFileError(
            file.name, "is in no format that DBAFS reads. Save it as CSV, Excel, Parquet or JSON."
        )
    return "utf-8"


def _decode_as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN_FALLBACK, _decode_as_western)
