"""A list of the areas that touch: one pair of names in each row."""

import unicodedata
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dbafs_core.errors import DbafsError
from dbafs_core.readers.formats.tables import find_column, read_table
from dbafs_core.readers.problems import quoted

COLUMN_PAIRS = (
    ("area_a", "area_b"),
    ("area", "neighbour"),
    ("area", "neighbor"),
    ("focal", "neighbor"),
    ("from", "to"),
    ("source", "target"),
)


def read_neighbours(path: str | Path, areas: Sequence[str]) -> pd.DataFrame:
    """The columns `area_a` and `area_b`, spelled as in `areas` where a name is one of them.

    What had to be assumed is listed in `attrs["notes"]`.
    """
    table = read_table(path, expected=[name for pair in COLUMN_PAIRS for name in pair])
    columns = _pair_columns(table)
    blank = (table[columns].isna() | table[columns].eq("")).any(axis=1).to_numpy()
    if blank.any():
        raise DbafsError(
            f"Row {blank.argmax() + 1} of the neighbours lacks a name. Each row needs two."
        )
    spelling = {_key(area): area for area in areas} | {area: area for area in areas}
    rows = table[columns].astype(str).to_numpy().tolist()
    if all(_key(name) in spelling for name in columns):  # the file has no header
        rows.insert(0, columns)
    named = [[spelling.get(name) or spelling.get(_key(name), name) for name in row] for row in rows]
    pairs = pd.DataFrame(named, columns=["area_a", "area_b"])
    pairs.attrs["notes"] = table.attrs["notes"]
    return pairs


def _pair_columns(table: pd.DataFrame) -> list[str]:
    for names in COLUMN_PAIRS:
        found = [column for name in names if (column := find_column(table, name))]
        if len(found) == 2:
            return found
    if len(table.columns) == 2:
        return list(table.columns)
    raise DbafsError(
        "The neighbours need the columns area_a and area_b, with a row for each two areas that "
        f"touch. The file has {', '.join(map(quoted, table.columns[:5]))}."
    )


def _key(name: str) -> str:
    """Case, spacing, Unicode form and the spelling of a number do not tell names apart."""
    try:
        return repr(float(name))
    except ValueError:
        return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())
