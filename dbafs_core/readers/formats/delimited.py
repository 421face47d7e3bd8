"""Read CSV, TSV and their kin in pieces, so that a file of any size fits in memory."""

from __future__ import annotations

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TextIO

import pyarrow as pa
import pyarrow.csv

from dbafs_core.readers.formats.files import InputFile
from dbafs_core.readers.formats.header import ROWS_SEARCHED, find_header
from dbafs_core.readers.formats.stream import Batch, OpenOptions, TableStream
from dbafs_core.readers.formats.text import CODE_PAGE_NOTE, needs_code_page, open_text
from dbafs_core.readers.problems import UnreadableFileError, quoted

# A comma comes last: where another separator fits as well, commas are decimal marks.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_PIECE_CHARACTERS = 2**23
_LONGEST_LINE = 2**20
_MOST_LINES_IN_A_CELL = 50
_NOT_A_ROW = re.compile(r"[\s,;|\x00\x1a]*|\s*(#|```).*")


@dataclass(frozen=True)
class _Layout:
    encoding: str | None
    separator: str
    names: tuple[str, ...]
    lines_above: int


def open_delimited(file: InputFile, options: OpenOptions) -> TableStream:
    """Work out a text table's separator and header from its first lines."""
    with open_text(file, options.encoding) as stream:
        lines = list(islice(iter(partial(stream.readline, _LONGEST_LINE), ""), ROWS_SEARCHED))
    if "".join(lines[:5]).lstrip().startswith(("<!", "<?", "<html", "<HTML")):
        raise UnreadableFileError(file.name, "is a web page, not a table.")
    separator = _find_separator(lines)
    rows, last_lines = _split(lines, separator)
    header = find_header(rows, options.known_keys, may_be_absent=bool(options.place_keys))
    if header is None:
        raise UnreadableFileError(file.name, "is empty. Export or download it again.")
    lines_above = [0, *last_lines][header.first_value_row]
    layout = _Layout(options.encoding, separator, header.names, lines_above)
    guessed = (CODE_PAGE_NOTE,) if options.encoding is None and needs_code_page(file) else ()
    return TableStream(
        format=f"text separated by {_SEPARATORS[separator]}",
        columns=header.names,
        read=partial(_read, file, layout),
        notes=header.notes + guessed,
    )


def _find_separator(lines: Sequence[str]) -> str:
    """The separator that splits the most lines into the same number of cells."""

    def fit(separator: str) -> tuple[int, bool]:
        widths = Counter(len(row) for row in _split(lines, separator)[0] if len(row) > 1)
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        return count, width > 2

    text = "".join(lines)
    present = [separator for separator in _SEPARATORS if separator in text] or [","]
    return present[0] if len(present) == 1 else max(present, key=fit)


def _split(lines: Sequence[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """The rows of some lines, and the number of the line on which each ends."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, last_lines = [], []
    try:
        for row in reader:
            rows.append(row)
            last_lines.append(reader.line_num)
    except csv.Error:  # an endless cell: the rows before it are enough to judge by
        pass
    return rows, last_lines


def _read(file: InputFile, layout: _Layout, columns: Sequence[str]) -> Iterator[Batch]:
    size = max(file.path.stat().st_size, 1)
    with open_text(file, layout.encoding) as stream:
        for _ in range(layout.lines_above):
            stream.readline(_LONGEST_LINE)
        characters = _PIECE_CHARACTERS // 4  # the first piece is also read alone, as a sample
        while piece := _next_piece(stream, characters):
            characters = _PIECE_CHARACTERS
            yield _parse(
                piece, file, layout, columns, os.lseek(stream.fileno(), 0, os.SEEK_CUR) / size
            )


def _next_piece(stream: TextIO, characters: int) -> str:
    """Some megabytes of text that end where a row does."""
    parts = [stream.read(characters), stream.readline(_LONGEST_LINE)]
    quotes = sum(part.count('"') for part in parts if '"' in part)
    while quotes % 2 and len(parts) < _MOST_LINES_IN_A_CELL:
        parts.append(stream.readline(_LONGEST_LINE))
        quotes += parts[-1].count('"')
    return "".join(parts)


def _parse(
    piece: str, file: InputFile, layout: _Layout, columns: Sequence[str], share_done: float
) -> Batch:
    if '"' in piece:
        piece = piece.replace(f'{layout.separator} "', f'{layout.separator}"')
    malformed: list[str] = []

    def set_aside(row: Any) -> str:
        if not _NOT_A_ROW.fullmatch(row.text):
            malformed.append(row.text)
        return "skip"

    data = piece.encode("utf-8", "replace") + b"\n"
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(data),
            pyarrow.csv.ReadOptions(
                column_names=layout.names, use_threads=False, block_size=len(data) + 1
            ),
            pyarrow.csv.ParseOptions(
                delimiter=layout.separator, newlines_in_values=True, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=list(columns),
                column_types=dict.fromkeys(columns, pa.string()),
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid as error:
        raise UnreadableFileError(file.name, f"cannot be read as a table ({error}).") from error
    if '"' in piece:
        _check_quotes_close(piece, table.num_rows + len(malformed), file)
    return Batch(table, share_done, len(malformed), malformed[0] if malformed else "")


def _check_quotes_close(piece: str, rows: int, file: InputFile) -> None:
    """A quote that never closes swallows the rows after it, which must not pass unnoticed."""
    if piece.count("\n") <= rows or piece.count('"') % 2 == 0:
        return
    line = piece[piece.rfind("\n", 0, piece.rfind('"')) + 1 :]
    if re.search(r'(^|[,;|\t])"[^"]*\n\s*\S[^"]*$', line):
        raise UnreadableFileError(
            file.name,
            f"has a quote that never closes, in the row {quoted(line.splitlines()[0])}. "
            "Close or remove it.",
        )
