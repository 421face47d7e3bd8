"""Which columns say what stands at a place: its id, or how many, and of what kind."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from dbafs_core.readers.formats.header import name_key, name_words
from dbafs_core.readers.formats.nesting import OUTER
from dbafs_core.readers.parsing.values import UNKNOWN_FLAG, parse_flags
from dbafs_core.readers.positions.recognition.names import Candidates
from dbafs_core.readers.positions.recognition.sample import Sample
from dbafs_core.readers.positions.row_attributes import HIGHEST, form_factor, measures
from dbafs_core.readers.positions.row_reader import MOST_AT_A_PLACE
from dbafs_core.readers.problems import quoted

_NAMES_AN_ID = re.compile(
    r"(id|number|no|nr|num|nummer|code|plate|imei|serial|vin|name|号)$|^column"
)
_NAMES_A_VEHICLE = re.compile(r"bike|bicycle|vehic|scooter|device|moped|^car|fahrzeug|velo|bici|车")
_ID_OF_SOMETHING_ELSE = re.compile(
    r"station|dock|hub|stop|place|trip|ride|order|rental|event|record|row|type|model|plan|user|"
    r"customer|provider|operator|company|city|region|zone|area|post|zip|street|snapshot|poll|valid"
)
_ANY_COUNT = ("count", "anzahl", "quantity")
_METRES_IN = {"km": 1000.0, "kms": 1000.0, "kilometers": 1000.0, "kilometres": 1000.0}
_METRES_IN |= {"mi": 1609.344, "mile": 1609.344, "miles": 1609.344}
_METRES_IN |= dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0)
_LONGEST_RANGE_KM = 700
_ROWS_THAT_MAY_MISLEAD = 5000
_NAMES_OF_A_TYPE = ("formfactor", "vehicletype", "rideabletype", "vehicletypeid")
ENOUGH_ROWS = 20
"""What is chosen by so many rows also holds for other files with the same columns."""


def is_flag(sample: Sample, column: str) -> bool:
    """Whether a column holds only true and false, however they are spelled."""
    return not (parse_flags(sample.words(column)) == UNKNOWN_FLAG).any()


def find_id(
    sample: Sample, named: Candidates, when: Sequence[str], where: Sequence[str], taken: set[str]
) -> str | None:
    """A column that tells the vehicles of one moment apart.

    One that comes back at other moments is better than one that only numbers the rows.
    """
    unusual = [
        column
        for column in sample.columns
        if column not in taken | {*named["id"]}
        and _NAMES_AN_ID.search(key := name_key(column))
        and not _ID_OF_SOMETHING_ELSE.search(key)
        and not column.startswith(OUTER)
        and sample.filled_share(column) > 0.5
        and sample.distinct(*when, column) >= 0.8 * sample.distinct(*when, *where)
        and not is_flag(sample, column)
        and not (sample.numbers(column) % 1).any()
    ]
    unusual.sort(key=lambda column: not _NAMES_A_VEHICLE.search(name_key(column)))
    usable = [c for c in named["id"] + unusual if _tells_apart(sample, c, when, where)]
    if len(usable) > 1 and not names_a_vehicle(usable[0]):
        usable.sort(
            key=lambda column: sample.distinct(column) > 0.9 * sample.distinct(*when, column)
        )
    return next(iter(usable), None)


def names_a_vehicle(column: str) -> bool:
    """Whether the name of a column of ids says that they are those of vehicles."""
    return _NAMES_A_VEHICLE.search(name_key(column)) is not None


def _tells_apart(sample: Sample, column: str, when: Sequence[str], where: Sequence[str]) -> bool:
    words = sample.words(column)
    is_named_id = name_key(column).endswith(("id", "number"))
    if not words:
        return is_named_id and names_a_vehicle(column)
    if is_flag(sample, column) and not (is_named_id and all(w[0].isdigit() for w in words)):
        return False
    if not is_named_id and all(form_factor(w) and not re.search(r"\d", w) for w in words):
        return False
    if is_named_id and len(sample) >= _ROWS_THAT_MAY_MISLEAD:
        return True  # a table sorted by vehicle may well open with an id that stands for "unknown"
    places = sample.distinct(*when, *where) * sample.filled_share(column)
    # Two or three operators may each number their vehicles from 1.
    return sample.distinct(*when, column) >= places / 4 and (
        len(words) > 1 or places < 3 * sample.distinct(*when)
    )


def find_count(sample: Sample, named: Candidates, has_vehicle_ids: bool) -> str | None:
    """A column that says how many vehicles stand at the row's place."""
    for column in named["count"]:
        if has_vehicle_ids and name_key(column) in _ANY_COUNT:
            continue
        if name_key(column) == "available" and is_flag(sample, column):
            continue
        words = [word.rstrip("+").removesuffix(".0") for word in sample.words(column)]
        counts = [word for word in words if word.isdecimal() and int(word[:9]) <= MOST_AT_A_PLACE]
        if words and len(counts) >= 0.75 * len(words):
            return column
    return None


def find_operator(sample: Sample, named: Candidates) -> str | None:
    """A column of names, which flags are not."""
    flags = {"true", "false", "yes", "no"}
    return next((c for c in named["operator"] if not flags & set(sample.words(c))), None)


def find_type(sample: Sample, named: Candidates) -> str | None:
    """A column whose words show form factors, or whose name says that later ones may."""
    shown = (c for c in named["vehicle_type"] if any(map(form_factor, sample.words(c))))
    promised = (c for c in named["vehicle_type"] if name_key(c) in _NAMES_OF_A_TYPE)
    return next(shown, None) or next(promised, None)


def find_charge(sample: Sample, columns: Sequence[str], role: str) -> str | None:
    """A column of plausible values for battery_pct or range_m.

    A few zeros alone mean "not measured". A larger fleet of them is left to the history's rule.
    """
    for column in columns:
        values = measures(sample.texts(column))
        values = values[~np.isnan(values)]
        if not len(sample.texts(column)):
            return column
        is_measured = (values > 0).any() or (len(values) and len(sample) >= ENOUGH_ROWS)
        if is_measured and (values <= HIGHEST[role]).mean() >= 0.75:
            return column
    return None


def units(sample: Sample, roles: dict[str, str]) -> tuple[dict[str, float], tuple[str, ...]]:
    """`Columns.scales` for the columns of battery_pct and range_m, and notes on any doubt."""
    scales, note = {}, None
    if column := roles.get("battery_pct"):
        scales["battery_pct"] = _battery_scale(sample, column)
    if column := roles.get("range_m"):
        scales["range_m"], note = _range_scale(sample, column)
    return scales, (note,) if note else ()


def _battery_scale(sample: Sample, column: str) -> float:
    """100 for shares of 1, as in GBFS and early MDS, and 1 for percentages."""
    values = measures(sample.table[column])
    values = values[(values > 0) & (values <= 100)]
    if (values > 1).any() or any("%" in word for word in sample.words(column)):
        return 1.0
    return 100.0 if len(values) or name_key(column) == "currentfuelpercent" else 1.0


def _range_scale(sample: Sample, column: str) -> tuple[float, str | None]:
    """Metres in the unit that the name or the cells give, and a note if neither gives one."""
    units = [*name_words(column), *re.findall(r"[a-z]+$", "".join(sample.words(column)[:1]))]
    units += re.findall(r"(?:km|miles|meters|metres)$", name_key(column))
    if known := [_METRES_IN[unit] for unit in units if unit in _METRES_IN]:
        return known[0], None
    values = measures(sample.table[column])
    if (values > _LONGEST_RANGE_KM).any() or np.isnan(values).all():
        return 1.0, None
    return 1000.0, (
        f"{quoted(column)} names no unit, and was read as kilometres. "
        "For another, rename it range_m or range_miles."
    )
