"""What earlier ingests knew, so that a source can go on where it left off."""

from __future__ import annotations

import re
from itertools import count

import numpy as np
import pandas as pd

from dbafs_core.arrays import IntArray
from dbafs_core.assembly.forms import Rhythm, shows_its_rhythm
from dbafs_core.assembly.rows import (
    HOUR_S,
    MINUTE_S,
    STANDING_M,
    joined,
    place_keys,
    seconds_of,
    whole_minute_from,
)
from dbafs_core.geography import great_circle_m
from dbafs_core.readers.positions.states import State
from dbafs_core.storage.merging import Postponement
from dbafs_core.storage.snapshots import SnapshotStore

RECENT_S = 3 * HOUR_S
_MOST_SNAPSHOTS, _MOST_ROWS = 30, 100_000
_SWEEP_UNDER_WAY_S = HOUR_S / 2
_FEWEST_IN_A_FLEET = 5
_GIVEN_NAME = re.compile(r"(fleet \d+)?")


class Stored:
    """Reads one operator's stored snapshots back into rows."""

    def __init__(self, snapshots: SnapshotStore, operator: str) -> None:
        self._snapshots = snapshots
        self._operator = operator

    def minutes(self, first_second: float, last_second: float) -> IntArray:
        """Those of a period that hold the operator."""
        index = self._snapshots.index(int(first_second // 60), int(last_second // 60))
        holds = [any(name == self._operator for name, _ in each) for each in index.fleet_lists]
        return index.minutes[np.array(holds, dtype=bool)[index.fleets]]

    def rows(self, minute: int) -> pd.DataFrame:
        """One snapshot, in order of the times at which its vehicles were heard of."""
        table = joined(pd.DataFrame(), *self._snapshots.tables([minute]))
        if not len(table):  # it was removed just now
            return pd.DataFrame({"second": [], "vehicle_id": [], "lat": [], "lon": []})
        table = table[table["operator"] == self._operator]
        state = np.where(table["disabled"], State.DISABLED, State.AVAILABLE)
        rows = table.assign(second=seconds_of(table["reported"]), state=state)
        return rows.drop(columns=["time", "reported"]).sort_values("second", kind="stable")

    def fleet_before(self, second: float, within_s: float) -> tuple[pd.DataFrame, float]:
        """The latest snapshot as far as it was known by then, and from when it holds.

        That does not depend on whether later snapshots are stored, so an ingest can be repeated.
        """
        for minute in self.minutes(second - within_s, whole_minute_from(second))[-1:]:
            rows = self.rows(minute)
            heard = rows["second"][rows["second"] < second]
            return rows[rows["second"] <= second], heard.max() + 1 if len(heard) else second
        return pd.DataFrame(), second

    def rows_before(self, second: float) -> pd.DataFrame:
        """The reports of the last hours, each once. A sweep is stored at its end."""
        earlier = self.minutes(second - RECENT_S, second)[-_MOST_SNAPSHOTS:]
        under_way = self.minutes(second + MINUTE_S, second + _SWEEP_UNDER_WAY_S)[:1]
        tables: list[pd.DataFrame] = []
        for minute in [*earlier, *under_way][::-1]:
            rows = self.rows(minute)
            tables.append(rows[rows["second"] < second])
            if len(tables) > 3 and sum(map(len, tables)) > _MOST_ROWS:
                break
        rows = joined(pd.DataFrame(), *tables)
        if not len(rows):
            return rows
        rows = rows.drop_duplicates(["second", "vehicle_id", "lat", "lon"])
        return rows.sort_values("second", kind="stable")

    def beginnings_of(self, sweeps: list[tuple[float, float, int]]) -> list[Postponement]:
        """Stored snapshots that hold only part of one of the sweeps in `Sweeps.made`."""
        minutes = self.minutes(sweeps[0][0], sweeps[-1][1]) if sweeps else np.empty(0, np.int64)
        found = []
        for start, moment, vehicles in sweeps:
            for minute in minutes[slice(*np.searchsorted(minutes, [start // 60, moment // 60]))]:
                rows = self.rows(minute)
                # Older rows show that it was completed from the sweep before.
                if len(rows) < vehicles and rows["second"].min() >= start:
                    found.append(Postponement(self._operator, int(minute), moment))
        return found


def name_of_fleet(snapshots: SnapshotStore, sample: pd.DataFrame, rhythm: Rhythm) -> str:
    """A name for rows that name no operator: "", unless they are a second fleet beside that one.

    Only by a name of its own can a fleet be kept in view while the other one is polled.
    """
    second = sample["second"].to_numpy()
    names = {name for name, _ in snapshots.fleets() if _GIVEN_NAME.fullmatch(name)}
    if not names or not shows_its_rhythm(sample):
        return ""
    is_beside_another = False
    for name in sorted(names):
        stored = Stored(snapshots, name)
        minutes = stored.minutes(second[0] - RECENT_S, second[-1] + RECENT_S)
        own = np.unique(second // 60).astype(np.int64)
        nearest = own[np.minimum(np.searchsorted(own, minutes), len(own) - 1)]
        near = minutes[np.argsort(np.abs(minutes - nearest), kind="stable")[:3]]
        fleets = [stored.rows(minute) for minute in near]
        if any(_is_among(fleet, sample, rhythm.by_id) for fleet in fleets):
            return name
        during = minutes[(minutes >= own[0]) & (minutes <= own[-1])]
        is_large = fleets and min(len(fleets[0]), len(sample) / len(own)) >= _FEWEST_IN_A_FLEET
        is_apart = rhythm.form == "sweeps" or not np.isin(during, own).all()
        is_beside_another |= bool(is_large and len(during) and is_apart)
    if not is_beside_another:
        return ""
    return next(name for number in count(2) if (name := f"fleet {number}") not in names)


def _is_among(fleet: pd.DataFrame, sample: pd.DataFrame, by_id: bool) -> bool:
    if not len(fleet):
        return False
    if np.isin(place_keys(fleet), place_keys(sample)).mean() >= (0.5 if by_id else 0.3):
        return True
    again = fleet.reset_index(names="row").merge(
        sample[sample["vehicle_id"] != ""], "inner", "vehicle_id"
    )
    moved_m = great_circle_m(*(again[name] for name in ("lat_x", "lon_x", "lat_y", "lon_y")))
    return bool(again["row"][moved_m <= STANDING_M].nunique() >= 0.2 * len(fleet))
