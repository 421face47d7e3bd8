"""What kinds of vehicle a snapshot holds.

Its rows are stored kind by kind. So the mix alone says which coordinates belong to which fleet
and which are out of service, and a distance series never unpacks the rest.
"""

import json
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbafs_core.storage.fleet.sightings import REQUIRED, attribute

State = Literal["ready", "empty", "disabled"]
_STATES: tuple[State, ...] = ("ready", "empty", "disabled")
_to_json = json.JSONEncoder(separators=(",", ":")).encode


class Kind(NamedTuple):
    """A run of rows. A vehicle is "empty" if its battery and its range, as far as known, are 0."""

    operator: str
    vehicle_type: str
    state: State
    vehicles: int


Mix = list[Kind]


def by_kind(sightings: pa.Table) -> tuple[pa.Table, Mix]:
    """Reorder sightings that are sorted by operator, and say what runs they then form."""
    if sightings.num_columns == len(REQUIRED):  # the usual case: the operators' runs are the kinds
        runs = pc.value_counts(sightings["operator"]).to_pylist()
        return sightings, [Kind(run["values"], "", "ready", run["counts"]) for run in runs]
    operators, operator = _numbered(sightings, "operator")
    types, vehicle_type = _numbered(sightings, "vehicle_type")
    kinds = (operator * len(types) + vehicle_type) * len(_STATES) + _states(sightings)
    if np.any(kinds[1:] < kinds[:-1]):
        sightings = sightings.take(np.argsort(kinds, kind="stable"))
    counts = np.bincount(kinds, minlength=len(operators) * len(types) * len(_STATES))
    counts = counts.reshape(len(operators), len(types), len(_STATES))
    return sightings, [
        Kind(operators[o], types[t], _STATES[s], int(counts[o, t, s]))
        for o, t, s in np.argwhere(counts)
    ]


def in_service(mix: Mix) -> int:
    """How many vehicles are not disabled."""
    return sum(kind.vehicles for kind in mix if kind.state != "disabled")


def write_mix(mix: Mix) -> str:
    return _to_json(mix)


def read_mix(text: str) -> Mix:
    return [Kind(*kind) for kind in json.loads(text)]


def write_fleets(mix: Mix) -> str:
    """Each operator and type. This seldom differs between snapshots, so it is quick to scan."""
    return _to_json(sorted({kind[:2] for kind in mix}))


def read_fleets(text: str) -> list[tuple[str, str]]:
    return [(operator, vehicle_type) for operator, vehicle_type in json.loads(text)]


def _numbered(sightings: pa.Table, name: str) -> tuple[list[str], np.ndarray]:
    """The column's texts in order, and each row's place among them."""
    if name not in sightings.column_names:
        return [""], np.zeros(len(sightings), np.int64)
    encoded = pc.dictionary_encode(sightings[name].combine_chunks(), null_encoding="encode")
    texts = [text or "" for text in encoded.dictionary.to_pylist()]
    ranks = np.argsort(np.argsort(np.array(texts, dtype=object)))
    return sorted(texts), ranks[encoded.indices.to_numpy()]


def _states(sightings: pa.Table) -> np.ndarray | int:
    if {"battery_pct", "range_m", "disabled"}.isdisjoint(sightings.column_names):
        return 0
    empty = np.fmax(attribute(sightings, "battery_pct"), attribute(sightings, "range_m")) <= 0
    return np.where(attribute(sightings, "disabled"), _STATES.index("disabled"), empty)
