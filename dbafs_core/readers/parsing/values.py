"""Turn cells, however they were typed, into numbers, flags and clean text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbafs_core.arrays import FloatArray
from dbafs_core.readers.formats.stream import arrow_column
from dbafs_core.readers.problems import AmbiguousError, quoted

MISSING_WORDS = frozenset(
    ["", "-", "--", "na", "n/a", "nan", "nat", "null", "none", "<na>", "#n/a", "\\n"]
)
_TRUE = ["true", "t", "1", "1.0", "yes", "y", "wahr", "ja", "vrai", "oui", "si", "sí", "waar"]
_FALSE = ["false", "f", "0", "0.0", "no", "n", "falsch", "nein", "faux", "non", "nee", "onwaar"]
_FLAGS = {
    **dict.fromkeys([*_TRUE, "vero", "verdadero"], 1.0),
    **dict.fromkeys([*_FALSE, "falso"], 0.0),
    **dict.fromkeys(MISSING_WORDS, np.nan),
}
UNKNOWN_FLAG = -1.0
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_COMMA_EITHER_WAY = r"^[-+]?[1-9]\d{0,2},\d{3}$"
_COMMA_GROUPS = r"^[-+]?\d{1,3}((,\d{3}){2,}|(,\d{3})+\.\d*)$"
_DOT_GROUPS = r"^[-+]?\d{1,3}((\.\d{3}){2,}|(\.\d{3})+,\d*)$"
_DECIMAL_COMMA = r"^[-+]?\d*,\d+([eE][-+]?\d+)?$"
_UNPRINTABLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b]")


def as_arrow(values: Any) -> pa.Array:
    """A pandas, numpy, Arrow or Python column as one plain Arrow array."""
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        try:
            values = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            values = arrow_column(list(values))
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


def as_strings(values: Any) -> pa.Array:
    """A column as text, with "" for missing cells and whole numbers written without a point."""
    column = as_arrow(values)
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
        with suppress(pa.ArrowInvalid):
            column = column.cast(pa.int64())
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()])


def parse_numbers(values: Any, *, comma_is_decimal: bool | None = None) -> FloatArray:
    """Numbers with either decimal mark and any grouping of digits; NaN where there is none.

    A column in which every comma could be either mark (1,234) raises `AmbiguousError`,
    unless `comma_is_decimal` settles it.
    """
    column = as_arrow(values)
    try:
        numbers = column.cast(pa.float64(), safe=False)
    except pa.ArrowException:
        numbers = _respelled_numbers(as_strings(column), comma_is_decimal)
    result = np.asarray(numbers.to_numpy(zero_copy_only=False), dtype=np.float64)
    return np.where(np.isfinite(result), result, np.nan)


def thousands_mark(columns: Iterable[pa.Array]) -> str | None:
    """The point if a table's numbers show a decimal comma, the comma if they show a point."""
    decimal_marks = {
        mark
        for texts in columns
        for mark in ".,"
        if _any_match(texts, rf"^[-+]?(0?[{mark}]\d+|\d+[{mark}](\d\d?|\d{{4,}}))$")
    }
    return ({".", ","} - decimal_marks).pop() if len(decimal_marks) == 1 else None


def points_may_be_thousands(texts: pa.Array) -> bool:
    """Whether whole numbers stand beside ones like 1.020, as counts do in much of Europe."""
    return _any_match(texts, r"^[1-9]\d{0,2}$") and _any_match(texts, r"^[1-9]\d{0,2}\.\d{3}$")


def without_grouping(texts: pa.Array, mark: str) -> pa.Array:
    """1.214 as 1214, for a table whose thousands mark is the point; likewise for the comma."""
    grouped = pc.match_substring_regex(texts, rf"^[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+$")
    return pc.if_else(grouped, pc.replace_substring(texts, mark, ""), texts)


def parse_flags(values: Any) -> FloatArray:
    """1 for true, 0 for false, NaN for an empty cell and `UNKNOWN_FLAG` for anything else."""
    return look_up(values, lambda word: _FLAGS.get(word, UNKNOWN_FLAG))


def look_up(values: Any, meaning: Callable[[str], float]) -> FloatArray:
    """The meaning of each cell of a column with few distinct words, given in lower case."""
    encoded = as_strings(values).dictionary_encode()
    words = [plain_word(word) for word in encoded.dictionary.to_pylist()]
    return np.array([meaning(word) for word in words], dtype=np.float64)[encoded.indices.to_numpy()]


def plain_word(text: str) -> str:
    """A keyword without its case, its padding or full-width letters."""
    return unicodedata.normalize("NFKC", text).strip(" \t\0.\"'").casefold()


def clean_texts(values: Any) -> pa.Array:
    """Text without padding or control codes and with composed accents, so equal names match."""
    column = as_strings(values)
    data = column.buffers()[2]
    raw = np.frombuffer(data if data is not None else b"", dtype=np.uint8)
    if raw.size == 0 or (raw.min() > ord(" ") and raw.max() < 127):
        return column
    encoded = column.dictionary_encode()
    cleaned = [
        " ".join(unicodedata.normalize("NFC", _UNPRINTABLE.sub("", text)).split())
        for text in encoded.dictionary.to_pylist()
    ]
    return pa.array(cleaned, pa.string()).take(encoded.indices)


def clean_ids(values: Any) -> pa.Array:
    """Ids as text: 270 and 270.0 are one id, and NULL or n/a is none."""
    ids = clean_texts(values)
    if pc.any(pc.ends_with(ids, ".0")).as_py():
        ids = pc.replace_substring_regex(ids, r"^(\d+)\.0$", r"\1")
    if (pc.min(pc.binary_length(ids)).as_py() or 0) > max(map(len, MISSING_WORDS)):
        return ids
    return pc.if_else(is_missing(ids), "", ids)


def is_missing(texts: pa.Array) -> pa.Array:
    """Which cells are empty, or hold one of the words that stand for that."""
    return pc.is_in(pc.ascii_lower(texts), pa.array(sorted(MISSING_WORDS)))


def _respelled_numbers(texts: pa.Array, comma_is_decimal: bool | None) -> pa.Array:
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "\u2212", "-")
    texts = pc.utf8_trim(texts, " \t\0\"'°")
    texts = pc.replace_substring_regex(texts, r"(\d)[ '\x{2019}](\d{3})", r"\1\2")
    if _any_match(texts, r",|\..*\."):
        texts = _with_decimal_point(texts, comma_is_decimal)
    return pc.if_else(pc.match_substring_regex(texts, _NUMBER), texts, None).cast(pa.float64())


def _with_decimal_point(texts: pa.Array, comma_is_decimal: bool | None) -> pa.Array:
    if _any_match(texts, _COMMA_GROUPS):
        return pc.replace_substring_regex(texts, r",(\d{3})", r"\1")
    # With coordinates, 47.987.381 is a spreadsheet's damage rather than 47 million.
    if _any_match(texts, _DOT_GROUPS) and (not comma_is_decimal or _any_match(texts, r"\..*,")):
        return pc.replace_substring(
            pc.replace_substring_regex(texts, r"\.(\d{3})", r"\1"), ",", "."
        )
    if comma_is_decimal is None:
        comma_is_decimal = _commas_are_decimal(texts)
    return pc.replace_substring(texts, ",", "." if comma_is_decimal else "")


def _commas_are_decimal(texts: pa.Array) -> bool:
    with_comma = texts.filter(pc.match_substring_regex(texts, _DECIMAL_COMMA))
    if len(with_comma) and pc.all(pc.match_substring_regex(with_comma, _COMMA_EITHER_WAY)).as_py():
        raise AmbiguousError(
            f"In {quoted(with_comma[0].as_py())} the comma may mark decimals or thousands. "
            "Save the numbers with a decimal point and no thousands separator."
        )
    return True


def _any_match(texts: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())
