"""The type, charge and station of the vehicle in each row."""

from __future__ import annotations

import re
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbafs_core.arrays import BoolArray, FloatArray
from dbafs_core.readers.formats.header import name_words
from dbafs_core.readers.parsing.values import as_arrow, as_strings, clean_ids, parse_numbers
from dbafs_core.readers.positions.column_roles import Columns

HIGHEST = {"battery_pct": 100.0, "range_m": 2_000_000.0}
"""A larger value is a code for "unknown", or something else altogether."""

# In this order, since a "cargo bike" is no bicycle and a "moped scooter" no scooter.
_FORM_FACTORS = {
    "cargo_bicycle": r"cargo|lasten|bakfiets",
    "moped": r"moped|motor ?(cycle|bike|roller|scooter)|\bmoto\b|vespa|ciclomotor",
    "scooter": r"scoot|trottinette|patinete|monopattino|roller|hulajnog|\be? ?step\b",
    "bicycle": r"bike|cycle|pedelec|fahrrad|\brad\b|velo|bici|fiets|rower",
    "car": r"\b(e ?)?cars?\b|\bauto\b|voiture|coche|\bpkw\b|\bvan\b",
    "other": r"^(other|bus|truck|delivery robot)$",
}
_UNIT_AFTER_A_NUMBER = r"\s*(%|[kK]?[mM]|mi|miles)\s*$"


@lru_cache(maxsize=1024)
def form_factor(name: str) -> str:
    """The GBFS form factor that a type's name shows, such as "scooter"; "" if it shows none."""
    words = " ".join(name_words(name))
    return next((kind for kind, pattern in _FORM_FACTORS.items() if re.search(pattern, words)), "")


def measures(column: pa.Array | pa.ChunkedArray) -> FloatArray:
    """Numbers that may be followed by their unit, as in "85 %"."""
    values = as_arrow(column)
    numbers = parse_numbers(values, comma_is_decimal=True)
    if pa.types.is_string(values.type) and np.isnan(numbers).all():
        bare = pc.replace_substring_regex(values, _UNIT_AFTER_A_NUMBER, "")
        return parse_numbers(bare, comma_is_decimal=True)
    return numbers


def read_attributes(table: pa.Table, columns: Columns) -> dict[str, pa.Array]:
    """Those of vehicle_type, battery_pct, range_m and station_id that the table has."""
    roles, found = columns.by_role, {}
    bicycle_models: list[BoolArray] = []
    if column := roles.get("vehicle_type"):
        names = as_strings(table[column]).dictionary_encode()
        kinds = [form_factor(name) for name in names.dictionary.to_pylist()]
        found["vehicle_type"] = pa.array(kinds, pa.string()).take(names.indices)
        models = [
            number
            for number, name in enumerate(names.dictionary.to_pylist())
            if kinds[number].endswith("bicycle") and "electric" not in name.lower()
        ]
        bicycle_models = [names.indices.to_numpy() == number for number in models[:20]]
    for role, highest in HIGHEST.items():
        if column := roles.get(role):
            values = measures(table[column])
            if (scale := columns.scales.get(role, 1)) != 1:
                values = np.round(values * scale, 6)
            values[(values < 0) | (values > highest)] = np.nan
            found[role] = pa.array(_without_pedal_bikes(values, bicycle_models))
    if column := roles.get("station_id"):
        found["station_id"] = clean_ids(table[column])
    return found


def _without_pedal_bikes(charges: FloatArray, bicycle_models: list[BoolArray]) -> FloatArray:
    """A model of bicycle that always shows 0 has no battery, rather than a flat one."""
    for rows in bicycle_models:
        if not (charges[rows] > 0).any():
            charges[rows] = np.nan
    return charges
