"""Tables as CSV that a spreadsheet opens without running any of it."""

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(value: object) -> object:
    """A cell's value, with an apostrophe before any text that would be taken for a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return value


def to_csv(table: pd.DataFrame, *, header: bool = True) -> str:
    """CSV without the index: texts defused, and times in ISO 8601 with their offset."""
    safe = table.copy()
    for position, dtype in enumerate(table.dtypes):
        column = table.iloc[:, position]
        if isinstance(dtype, pd.DatetimeTZDtype):
            safe.isetitem(position, _each_distinct(column, pd.Timestamp.isoformat))
        elif dtype.kind == "O":
            safe.isetitem(position, _each_distinct(column, as_text))
    return safe.rename(columns=as_text).to_csv(index=False, header=header, lineterminator="\n")


def _each_distinct(column: pd.Series, convert: object) -> pd.Series:
    # Times and ids repeat thousands of times, so each is converted once.
    return column.astype("category").map(convert, na_action="ignore").astype(object)
