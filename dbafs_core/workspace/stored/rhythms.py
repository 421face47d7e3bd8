"""A city's rhythms, to and from their stored form."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.geography import Grid
from dbafs_core.geography.frames import cell_frame
from dbafs_core.patterns.periodicity import SparseAutoregression
from dbafs_core.patterns.periodicity.rhythms import Rhythms
from dbafs_core.storage import StoredResult
from dbafs_core.workspace.stored.grid import cell_table, grid_document, load_grid
from dbafs_core.workspace.stored.prepared import Packed

if TYPE_CHECKING:
    import geopandas

FORMAT_VERSION = 1
_FIT_NUMBERS = {
    "objective": float,
    "optimal": bool,
    "gap": float,
    "rows": int,
    "rows_left_out": int,
}


@dataclass(frozen=True, eq=False)
class CityRhythms:
    """The rhythms of a city's cells.

    Attributes
    ----------
    quantity : {"distances", "pickups"}
    rhythms : Rhythms
        Place i is cell i of the grid.
    grid : Grid
    start, end : pandas.Timestamp
        Nothing outside this period was used.
    """

    quantity: str
    rhythms: Rhythms
    grid: Grid
    start: pd.Timestamp
    end: pd.Timestamp

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """The cells' squares in WGS 84, with the strengths `recent`, `daily` and `weekly`."""
        return cell_frame(self.grid, self.rhythms.by_place())


def pack_rhythms(found: CityRhythms) -> Packed:
    rhythms, fit = found.rhythms, found.rhythms.fit
    document = {
        "quantity": found.quantity,
        "start": found.start.isoformat(),
        "end": found.end.isoformat(),
        "grid": grid_document(found.grid),
        "order": int(rhythms.order),
        "lags": rhythms.lags.tolist(),
        "weeks": [week.isoformat() for week in rhythms.weeks],
        "notes": rhythms.notes,
        "fit_lags": list(map(int, fit.lags)),
        "fit": {name: kind(getattr(fit, name)) for name, kind in _FIT_NUMBERS.items()},
    }
    weights = np.concatenate([rhythms.weights[None], rhythms.weights_by_week])
    return document, {
        "cells": cell_table(found.grid),
        "weights": pd.DataFrame({"weight": weights.ravel()}),
        "fit": pd.DataFrame({"weight": fit.weights.ravel()}),
    }


def unpack_rhythms(stored: StoredResult) -> CityRhythms:
    document, tables, grid = stored.document, stored.tables, load_grid(stored)
    lags, fit_lags = np.array(document["lags"], dtype=np.int64), tuple(document["fit_lags"])
    weeks = pd.DatetimeIndex(document["weeks"])
    fit = SparseAutoregression(
        lags=fit_lags,
        weights=tables["fit"].to_numpy().reshape(1, len(grid), len(fit_lags)),
        series=pd.RangeIndex(len(grid)),
        segments=pd.Index([0]),
        **document["fit"],
    )
    weights = tables["weights"].to_numpy().reshape(1 + len(weeks), len(grid), len(lags))
    notes = tuple(document["notes"])
    rhythms = Rhythms(fit, document["order"], lags, weights[0], weeks, weights[1:], notes)
    start, end = pd.Timestamp(document["start"]), pd.Timestamp(document["end"])
    return CityRhythms(document["quantity"], rhythms, grid, start, end)
