"""Parse JSON and JSON Lines, within limits on size and depth."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np

from dbafs_core.readers.formats.files import InputFile
from dbafs_core.readers.formats.text import open_text
from dbafs_core.readers.problems import LimitError, UnreadableFileError
from dbafs_core.settings.limits import LimitSettings

_JSON_START = re.compile(r'[\s\x1e]*(?://.*\s*|```.*\s*)?(?:\{\s*["}/\']|\[\s*[\[{\]])')
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_BLANK = " \t\r\n\x1e\ufeff"


def starts_as_json(text: str) -> bool:
    """Whether the first text of a file is that of JSON."""
    return _JSON_START.match(text) is not None


def parse_json(text: str, name: str, limits: LimitSettings) -> Any:
    """One JSON document. `name` is what messages call it."""
    _check_depth(text, name, limits)
    try:
        return json.loads(text.strip(_BLANK), strict=False)
    except json.JSONDecodeError as error:
        found = error.doc[error.pos : error.pos + 20]
        where = f"line {error.lineno}, column {error.colno}, " + (
            f"at {found!r}" if found else "where it ends too soon"
        )
        raise UnreadableFileError(name, f"is not valid JSON: {error.msg} ({where}).") from None
    except (ValueError, RecursionError) as error:
        raise UnreadableFileError(name, f"is not valid JSON: {error}.") from None


def read_documents(
    file: InputFile, limits: LimitSettings, encoding: str | None = None
) -> Iterator[tuple[Any, float]]:
    """Each document of a file with the share of the file read; None stands for a broken line."""
    size = max(file.path.stat().st_size, 1)
    with open_text(file, encoding) as stream:
        by_line = _is_json_lines(stream, file.name, limits)
        stream.seek(0)
        if not by_line:
            text = stream.read(_most_characters(limits) + 1)
            yield parse_json(_within_size(text, file.name, limits), file.name, limits), 1.0
            return
        done = 0
        for line in _lines(stream, file.name, limits):
            done += len(line)
            yield _document_or_none(line, file.name, limits), min(done / size, 1.0)


def _is_json_lines(stream: TextIO, name: str, limits: LimitSettings) -> bool:
    lines = _lines(stream, name, limits)
    first, second = next(lines, ""), next(lines, "")
    return bool(second) and _document_or_none(first, name, limits) is not None


def _lines(stream: TextIO, name: str, limits: LimitSettings) -> Iterator[str]:
    while line := stream.readline(_most_characters(limits) + 1):
        if _within_size(line, name, limits).strip(_BLANK):
            yield line


def _document_or_none(line: str, name: str, limits: LimitSettings) -> Any:
    try:
        return parse_json(line, name, limits)
    except UnreadableFileError:
        return None


def _most_characters(limits: LimitSettings) -> int:
    return int(limits.json_mb * 2**20)


def _within_size(text: str, name: str, limits: LimitSettings) -> str:
    if len(text) > _most_characters(limits):
        raise LimitError(
            f"{name} holds a JSON document of more than {limits.json_mb:g} MB (limits.json_mb). "
            "Save it as JSON Lines, CSV or Parquet, which can be of any size."
        )
    return text


def _check_depth(text: str, name: str, limits: LimitSettings) -> None:
    """Measure the nesting before parsing, since the parser recurses as deep as it is led."""
    if text.count("[") + text.count("{") <= limits.json_depth:
        return
    structure = _ESCAPE.sub(b"", text.encode("utf-8", "replace")).translate(None, _NOT_STRUCTURE)
    marks = np.frombuffer(structure, dtype=np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(is_quote | np.logical_xor.accumulate(is_quote))]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > limits.json_depth:
        raise LimitError(
            f"{name} is JSON nested more than {limits.json_depth} levels deep "
            "(limits.json_depth). Feeds and GeoJSON need about ten, so check what it holds."
        )
