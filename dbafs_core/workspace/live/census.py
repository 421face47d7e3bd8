"""What one poll's fleet consists of, for the collector's log."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.history.availability import Availability
from dbafs_core.storage.fleet.mix import by_kind
from dbafs_core.storage.fleet.sightings import from_frame, one_row_a_vehicle
from dbafs_core.words import counted

_NOUNS = {"bicycle": "bike", "cargo_bicycle": "cargo bike", "": "vehicle", "other": "vehicle"}


@dataclass(frozen=True)
class Census:
    """Vehicles by what they are called: those that count as available, and the rest."""

    available: Counter[str]
    others: Counter[str]

    @classmethod
    def of(cls, fleet: pd.DataFrame, rule: Availability) -> "Census":
        census = cls(Counter(), Counter())
        if fleet.empty:
            return census
        sightings, mix = by_kind(one_row_a_vehicle(from_frame(fleet)))
        lat, lon = sightings["lat"].to_numpy(), sightings["lon"].to_numpy()
        usable = rule.charged(mix, sightings) & ~rule.in_excluded_place(lat, lon)
        runs = np.split(usable, np.cumsum([kind.vehicles for kind in mix]))
        for kind, fit, run in zip(mix, rule.fit_kinds(mix), runs, strict=False):
            noun = _NOUNS.get(kind.vehicle_type, kind.vehicle_type)
            counting = int(run.sum()) if fit and rule.wants(*kind[:2]) else 0
            census.available[noun] += counting
            census.others[noun if fit else f"{kind.state} {noun}"] += kind.vehicles - counting
        return census

    def details(self) -> list[str]:
        """Sentences on the mix, where there is more to say than one number."""
        sentences = []
        if (+self.available).keys() - {"vehicle"}:
            sentences.append(f"Available: {_listed(self.available)}.")
        if self.others.total():
            sentences.append(f"Stored, but not available: {_listed(self.others)}.")
        return sentences


def _listed(vehicles: Counter[str]) -> str:
    return ", ".join(counted(count, noun) for noun, count in (+vehicles).most_common())
