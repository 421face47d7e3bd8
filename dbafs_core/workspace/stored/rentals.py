"""How the model of rentals is kept. It is only a cache: another fingerprint means a new fit."""

from typing import Any

import numpy as np
import pandas as pd

from dbafs_core.forecasting.inputs.calendar import Calendar
from dbafs_core.geography.metric import Metric
from dbafs_core.json_values import json_object
from dbafs_core.planning.rentals.appeal import Appeal
from dbafs_core.planning.rentals.model import Reading, RentalModel
from dbafs_core.planning.rentals.routine import Routine
from dbafs_core.planning.rentals.slots import SLOTS
from dbafs_core.planning.rentals.spots import Spots
from dbafs_core.storage import Store

FORMAT_VERSION = 1
_READINGS = "fitted", "patient", "likely", "impatient"
_SPOT_COLUMNS = "lat", "lon", "proven", "size_m"
_APPEALS = "by_age", "by_charge", "by_fleet"
_ROUTINES = "vehicles", "removed_per_hour", "removal_by_spot", "recharged_per_hour"
_ROUTINE_NUMBERS = "flat_pct", "drain_pct", "widest_swing", "swing_kept_per_hour"


def save_model(store: Store, kind: str, fingerprint: str, model: RentalModel) -> None:
    readings = {name: getattr(model, name) for name in _READINGS}
    document = {
        "fingerprint": fingerprint,
        **{name: getattr(model, name) for name in ("start", "end", "rentals", "full_range_m")},
        **{name: getattr(model, name) for name in ("hours", "ridden_by")},
        **{name: getattr(model.routine, name) for name in (*_ROUTINES, *_ROUTINE_NUMBERS)},
        **vars(model.appeal),
        "mixes": {name: reading.mix for name, reading in readings.items()},
    }
    rates = {
        f"{name}_{part}": getattr(reading, part).ravel()
        for name, reading in readings.items()
        for part in ("wishes", "lost")
    }
    tables = {
        "spots": pd.DataFrame({name: getattr(model.spots, name) for name in _SPOT_COLUMNS}),
        "rates": pd.DataFrame(rates),
        "arrivals": model.routine.arrivals,
    }
    store.results.save(kind, FORMAT_VERSION, json_object(document), tables)


def load_model(
    store: Store, kind: str, fingerprint: str, metric: Metric, calendar: Calendar
) -> RentalModel | None:
    stored = store.results.load(kind, FORMAT_VERSION)
    if stored is None or stored.document["fingerprint"] != fingerprint:
        return None
    document, tables = stored.document, stored.tables

    def array(name: str) -> np.ndarray:
        return np.array(document[name], dtype=float)  # None becomes NaN

    def reading(name: str) -> Reading:
        wishes, lost = (tables["rates"][f"{name}_{part}"].to_numpy() for part in ("wishes", "lost"))
        return Reading(
            np.array(document["mixes"][name]), wishes.reshape(SLOTS, -1), lost.reshape(SLOTS, -1)
        )

    routine: dict[str, Any] = {name: array(name) for name in _ROUTINES}
    routine |= {name: float(array(name)) for name in _ROUTINE_NUMBERS}
    return RentalModel(
        start=pd.Timestamp(document["start"]).tz_convert("UTC"),
        end=pd.Timestamp(document["end"]).tz_convert("UTC"),
        calendar=calendar,
        spots=Spots(
            **{name: tables["spots"][name].to_numpy() for name in _SPOT_COLUMNS}, metric=metric
        ),
        appeal=Appeal(**{name: array(name) for name in _APPEALS}, fleets=tuple(document["fleets"])),
        routine=Routine(arrivals=tables["arrivals"], **routine),
        ridden_by=array("ridden_by"),
        **{name: reading(name) for name in _READINGS},
        rentals=document["rentals"],
        hours=array("hours"),
        full_range_m=float(array("full_range_m")),
    )
