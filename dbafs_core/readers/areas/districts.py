"""Read a city's districts: polygons with a name and, perhaps, a population."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError
from dbafs_core.geography.districts import Districts
from dbafs_core.readers.areas.features import read_features
from dbafs_core.readers.areas.shapes import map_file, polygon_union
from dbafs_core.readers.problems import UnreadableFileError, quoted
from dbafs_core.settings.limits import LimitSettings
from dbafs_core.words import one_line

MOST_DISTRICTS = 5000

_PLACES = "district|neighbou?rhood|nhood|ward|borough|stadtteil|bezirk|quartier|barrio|wijk|buurt"
_NAME_COLUMNS = (
    r"name|nom|nombre|nome|naam|nimi",
    rf".*({_PLACES}).*name.*|name.*({_PLACES}).*",
    rf"{_PLACES}|community|zone",
    r".*name.*",
)
"""From the surest to the least sure."""

_POPULATION_COLUMN = re.compile(
    r"(tot(al)?_?)?(pop(ulation)?|einwohner(zahl)?|inhabitants|residents|habitante?s|inwoners"
    r"|poblaci[oó]n|popolazione|abitanti)(_?tot(al)?)?[_ ]?\d{0,4}"
)


def read_districts(
    path: str | Path,
    limits: LimitSettings | None = None,
    *,
    name_column: str | None = None,
    population_column: str | None = None,
    crs: str | None = None,
) -> Districts:
    """Polygons that share a name are one district. Columns that are not given are recognised."""
    limits = limits or LimitSettings()
    with map_file(path, limits) as (file, document):
        features = read_features(file, document, limits, crs)
    shapes = np.array([polygon_union([each.shape]) for each in features], dtype=object)
    drawn = np.flatnonzero(~shapely.is_empty(shapes))
    if not len(drawn):
        raise UnreadableFileError(file.name, "holds no polygons. Give a file of district outlines.")
    table = pd.DataFrame([features[row].properties for row in drawn], drawn, dtype=object)
    table = table.rename(columns=str)
    names = _names(table, name_column)
    district, distinct = pd.factorize(names)
    if len(distinct) > MOST_DISTRICTS:
        raise UnreadableFileError(
            file.name,
            f"holds {len(distinct):,} districts. Merge them into {MOST_DISTRICTS:,} or fewer.",
        )
    merged = [shapely.union_all(shapes[drawn[district == each]]) for each in range(len(distinct))]
    people = _population(table, population_column)
    population = None if people is None else _totals(district, people)
    return Districts(tuple(distinct), np.array(merged, dtype=object), population)


def _names(table: pd.DataFrame, column: str | None) -> pd.Series:
    texts = table.map(_text)
    column = _name_column(texts) if column is None else _existing(column, table)
    numbered = pd.Series([f"District {n + 1}" for n in range(len(table))], table.index)
    return numbered if column is None else texts[column].where(texts[column] != "", numbered)


def _name_column(texts: pd.DataFrame) -> str | None:
    """One that is called so; else one in which each row has its own text, words before codes."""
    variety = texts.where(texts != "").nunique()
    varied = list(variety.index[variety >= min(2, len(texts))])
    for pattern in _NAME_COLUMNS:
        # One value throughout is the city's name, unless the column is plainly the right one.
        columns = variety.index[variety > 0] if pattern == _NAME_COLUMNS[0] else varied
        if called_so := [each for each in columns if re.fullmatch(pattern, each.lower())]:
            return str(variety[called_so].idxmax())
    distinct = [
        each
        for each in varied
        if variety[each] >= 0.9 * len(texts)
        and not _POPULATION_COLUMN.fullmatch(each.lower())
        and not texts[each].str.fullmatch(r"-?\d+\.\d+").any()
    ]
    return max(distinct, key=lambda each: texts[each].str.contains(r"^\D{3}").mean(), default=None)


def _population(table: pd.DataFrame, column: str | None) -> FloatArray | None:
    if column is None:
        known = [each for each in table if _POPULATION_COLUMN.fullmatch(str(each).lower())]
        if not known:
            return None
        column = str(max(known))  # of pop2010 and pop2020, the later
    column = _existing(column, table)
    texts = table[column].map(_text)
    # People come whole, so in text "12.345" and "12,345" are both thousands.
    grouped = table[column].map(type).eq(str) & texts.str.fullmatch(r"\d{1,3}([.,' ]\d{3})+")
    plain = texts.where(~grouped, texts.str.replace(r"\D", "", regex=True))
    people = pd.to_numeric(plain.where(plain != "", "0"), errors="coerce").to_numpy(float)
    if (wrong := ~(np.isfinite(people) & (people >= 0))).any():
        raise DbafsError(
            f"The column {quoted(column)} holds {quoted(texts[wrong].iloc[0])}, which is not a "
            "number of people. Correct it, or name another column with --population."
        )
    return people if people.any() else None


def _totals(district: Sequence[int], people: FloatArray) -> FloatArray:
    """Parts of one district that all give the same number each repeat its total."""
    parts = pd.Series(people).groupby(np.asarray(district))
    return parts.sum().where(parts.nunique() > 1, parts.first()).to_numpy()


def _existing(column: str, table: pd.DataFrame) -> str:
    for candidate in sorted(table.columns, key=lambda each: each != column):
        if candidate.lower() == column.lower():
            return candidate
    columns = ", ".join(map(quoted, table.columns[:30])) or "none"
    raise DbafsError(f"The file has no column {quoted(column)}. Its columns are: {columns}.")


def _text(value: object) -> str:
    if isinstance(value, list | dict | np.ndarray) or pd.isna(value):
        return ""
    whole = isinstance(value, float) and value.is_integer()
    return one_line(f"{value:.0f}" if whole else str(value))
