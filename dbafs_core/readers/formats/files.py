"""Find the files behind the paths a user gives: folders are walked and archives unpacked."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

from dbafs_core.errors import DbafsError
from dbafs_core.readers.problems import LimitError, UnreadableFileError
from dbafs_core.settings.limits import LimitSettings

Kind = Literal["archive", "parquet", "arrow", "workbook", "geo", "text"]

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_SIGNATURES: dict[bytes, Kind] = {
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"SQLite format 3": "geo",
    b"fgb\x03": "geo",
    **dict.fromkeys(_DECOMPRESSORS, "archive"),
}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError)
_DAMAGED_ARCHIVE = (*_DAMAGE, zipfile.BadZipFile, tarfile.TarError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_SHAPEFILE_PARTS = {".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx"}
_MAX_NESTING = 3
_RATIO_APPLIES_ABOVE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class InputFile:
    """A file on disk, and the name its owner knows it by."""

    path: Path
    name: str
    named_by_user: bool = True


def existing_file(path: str | Path) -> InputFile:
    """The file at a path that a user gave."""
    path = Path(path).expanduser()
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise DbafsError(f"{path} {problem}. Give the path of a file.")
    return InputFile(path, path.name)


def find_files(paths: Iterable[str | Path]) -> list[InputFile]:
    """The given files, and all visible files under the given folders in order of name."""
    files: list[InputFile] = []
    for path in (Path(given).expanduser() for given in paths):
        if not path.exists():
            raise DbafsError(f"{path} does not exist. Give the path of a file or a folder.")
        files += _files_under(path) if path.is_dir() else [existing_file(path)]
    return files


def kind_of(file: InputFile) -> Kind:
    """What a file holds, judged by its first bytes: extensions are often wrong or missing."""
    try:
        with file.path.open("rb") as stream:
            start = stream.read(512)
    except OSError as error:
        raise UnreadableFileError(file.name, f"cannot be opened ({error.strerror}).") from error
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _kind_of_zip(file)
    if start[257:262] == b"ustar":
        return "archive"
    if file.path.suffix.lower() == ".shp":
        return "geo"
    return next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), "text")


def unpack(file: InputFile, limits: LimitSettings) -> Iterator[tuple[InputFile, float]]:
    """The file itself, or each file inside it, with the share of the archive that is done.

    A member lies in a temporary folder, and only until the next one is asked for.
    """
    yield from _unpack(file, _Allowance(file, limits), depth=0)


@contextmanager
def single_file(path: str | Path, limits: LimitSettings) -> Iterator[InputFile]:
    """The file at a path, unpacked if it is an archive of one file."""
    file = existing_file(path)
    members = unpack(file, limits)
    first = next(members, None)
    if first is None:
        raise UnreadableFileError(file.name, "is an archive with no files in it.")
    yield first[0]
    if next(members, None) is not None:
        raise DbafsError(f"{file.name} holds several files. Unpack it and give one of them.")


def check_zip_size(file: InputFile, limits: LimitSettings) -> None:
    """Refuse a zip (a workbook is one) that a library would unpack to more than the limit."""
    if zipfile.is_zipfile(file.path):
        with _damage_explained(file), zipfile.ZipFile(file.path) as archive:
            _Allowance(file, limits).expect(sum(entry.file_size for entry in archive.infolist()))


class _Allowance:
    """How many bytes an archive, with all archives inside it, may still unpack to."""

    def __init__(self, file: InputFile, limits: LimitSettings) -> None:
        by_size = limits.unpacked_gb * 2**30
        by_ratio = max(file.path.stat().st_size * limits.unpack_ratio, _RATIO_APPLIES_ABOVE_BYTES)
        self._left = min(by_size, by_ratio)
        limit = (
            f"{limits.unpacked_gb:g} GB (limits.unpacked_gb)"
            if by_size <= by_ratio
            else f"{limits.unpack_ratio} times its own size (limits.unpack_ratio)"
        )
        self._refusal = (
            f"{file.name} unpacks to more than {limit}. "
            "Unpack it yourself, or raise that setting in dbafs.toml."
        )

    def expect(self, size: int) -> None:
        if size > self._left:
            raise LimitError(self._refusal)

    def spend(self, size: int) -> None:
        self.expect(size)
        self._left -= size


def _unpack(
    file: InputFile, allowance: _Allowance, depth: int
) -> Iterator[tuple[InputFile, float]]:
    if kind_of(file) != "archive":
        yield file, 1.0
        return
    if depth == _MAX_NESTING:
        raise LimitError(f"{file.name} lies {depth} archives deep. Unpack the outer ones first.")
    with tempfile.TemporaryDirectory(prefix="dbafs-") as folder:
        # A member never chooses its own path, so it cannot land outside the folder.
        target = Path(folder) / "member"
        for name, alone, done in _extract_each(file, target, allowance):
            member = InputFile(target, name, file.named_by_user and alone)
            for inner, share in _unpack(member, allowance, depth + 1):
                yield inner, share if alone else done


def _extract_each(
    file: InputFile, target: Path, allowance: _Allowance
) -> Iterator[tuple[str, bool, float]]:
    """Write each member to `target` in turn: its name, whether it is alone, the share done."""
    with _damage_explained(file), _members(file, allowance) as members:
        for number, (name, open_member) in enumerate(members, start=1):
            with open_member() as source, target.open("wb") as sink:
                while block := source.read(2**20):
                    allowance.spend(len(block))
                    sink.write(block)
            yield name, len(members) == 1, number / len(members)


_Members = list[tuple[str, Callable[[], IO[bytes]]]]


@contextmanager
def _members(file: InputFile, allowance: _Allowance) -> Iterator[_Members]:
    with file.path.open("rb") as stream:
        start = stream.read(8)
    for mark, decompress in _DECOMPRESSORS.items():
        if start.startswith(mark):
            yield [(_without_compression_suffix(file.name), partial(decompress, file.path))]
            return
    if start.startswith(b"PK"):
        with zipfile.ZipFile(file.path) as zipped:
            allowance.expect(sum(entry.file_size for entry in zipped.infolist()))
            names = [entry.filename for entry in zipped.infolist() if not entry.is_dir()]
            yield _visible(file, names, zipped.open)
    else:
        with tarfile.open(file.path, "r:") as tar:
            entries = {entry.name: entry for entry in tar if entry.isfile()}
            yield _visible(file, entries, lambda name: tar.extractfile(entries[name]))


def _visible(file: InputFile, names: Iterable[str], open_member: Callable[[str], Any]) -> _Members:
    shown = [name for name in names if not any(map(_is_hidden, PurePosixPath(name).parts))]
    shown.sort(key=_reading_order)
    return [(f"{file.name}/{name}", partial(open_member, name)) for name in shown]


@contextmanager
def _damage_explained(file: InputFile) -> Iterator[None]:
    try:
        yield
    except _DAMAGED_ARCHIVE as error:
        problem = f"cannot be unpacked ({error}). Copy or download it again."
        raise UnreadableFileError(file.name, problem) from error


def _kind_of_zip(file: InputFile) -> Kind:
    with _damage_explained(file), zipfile.ZipFile(file.path) as archive:
        names = archive.namelist()
    if _WORKBOOK_PARTS.intersection(names):
        return "workbook"
    return "geo" if any(name.lower().endswith(".shp") for name in names) else "archive"


def _files_under(folder: Path) -> list[InputFile]:
    files = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not _is_hidden(name)]
        for path in (Path(parent, name) for name in names if not _is_hidden(name)):
            if path.is_file() and _may_be_data(path):
                name = path.relative_to(folder.parent).as_posix()
                files.append(InputFile(path, name, named_by_user=False))
    return sorted(files, key=lambda file: _reading_order(file.name))


def _may_be_data(path: Path) -> bool:
    # Merely opening and closing a workspace's database would release this process's locks on it.
    is_ours = path.name.startswith(("dbafs.sqlite", "dbafs.toml"))
    return not is_ours and path.suffix.lower() not in _SHAPEFILE_PARTS


def _reading_order(name: str) -> tuple[bool, str]:
    # Vehicles parked at stations take their place from the list of stations.
    return "station_information" not in name, name


def _is_hidden(name: str) -> bool:
    return name != ".." and name.startswith((".", "~$", "__MACOSX"))


def _without_compression_suffix(name: str) -> str:
    stem, _, suffix = name.rpartition(".")
    return stem if suffix.lower() in ("gz", "gzip", "tgz", "bz2", "xz") else name
