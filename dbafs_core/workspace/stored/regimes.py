"""A city's regimes, to and from their stored form."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.geography import Grid
from dbafs_core.geography.frames import cell_frame
from dbafs_core.geography.line import LINE
from dbafs_core.patterns.regimes import Regime, RegimeFit, RegimeOptions
from dbafs_core.patterns.regimes.results import CURVE_COLUMNS
from dbafs_core.storage import StoredResult
from dbafs_core.storage.documents import from_document, to_document
from dbafs_core.workspace.stored.grid import cell_table, grid_document, load_grid
from dbafs_core.workspace.stored.prepared import Packed

if TYPE_CHECKING:
    import geopandas

KIND, FORMAT_VERSION = "regimes", 1
_PLAIN_TABLES = ("timeline", "changepoints", "similarity", "convergence")


@dataclass(frozen=True, eq=False)
class CityRegimes:
    """The regimes of a city's cells.

    Attributes
    ----------
    fit : RegimeFit
        Area i is cell i of the grid.
    grid : Grid
    start, end : pandas.Timestamp
        Nothing outside this period was used.
    step_minutes : int
        The distances were averaged over this long.
    metric : str
        Identifies how the walks were measured.
    """

    fit: RegimeFit
    grid: Grid
    start: pd.Timestamp
    end: pd.Timestamp
    step_minutes: int
    metric: str = LINE.fingerprint

    def to_geodataframe(self, regime: str) -> "geopandas.GeoDataFrame":
        """The cells' squares in WGS 84, with their `cluster` and `certainty` in this regime."""
        found = self.fit.regime(regime)
        columns = {"cluster": found.labels, "certainty": found.certainty()}
        return cell_frame(self.grid, pd.DataFrame(columns))


def pack_regimes(result: CityRegimes) -> Packed:
    fit, grid = result.fit, result.grid
    agreements = [regime.chain_agreement for regime in fit.regimes]
    document = {
        "start": result.start.isoformat(),
        "end": result.end.isoformat(),
        "step_minutes": result.step_minutes,
        "metric": result.metric,
        "grid": grid_document(grid),
        "options": to_document(fit.options),
        "names": [regime.name for regime in fit.regimes],
        "chain_agreements": [None if math.isnan(each) else each for each in agreements],
        "logarithm": fit.logarithm,
        "waic": fit.waic,
        "lpml": fit.lpml,
        "notes": fit.notes,
    }
    curves = fit.curves.reshape(len(CURVE_COLUMNS), -1).T
    tables = {name: getattr(fit, name) for name in _PLAIN_TABLES} | {
        "cells": cell_table(grid),
        "labels": pd.DataFrame({regime.name: regime.labels for regime in fit.regimes}),
        "draws": pd.DataFrame({regime.name: regime.draws.ravel() for regime in fit.regimes}),
        "curves": pd.DataFrame(curves, columns=CURVE_COLUMNS, dtype=np.float32),
    }
    return document, tables


def unpack_regimes(stored: StoredResult) -> CityRegimes:
    document, tables, grid = stored.document, stored.tables, load_grid(stored)
    regimes = tuple(
        Regime(
            name=name,
            labels=tables["labels"][name].to_numpy(np.int64),
            draws=tables["draws"][name].to_numpy(np.int64).reshape(-1, len(grid)),
            chain_agreement=math.nan if agreement is None else agreement,
        )
        for name, agreement in zip(document["names"], document["chain_agreements"], strict=True)
    )
    fit = RegimeFit(
        options=from_document(RegimeOptions, document["options"]),
        areas=tuple(map(str, range(len(grid)))),
        regimes=regimes,
        curves=tables["curves"].to_numpy(float).T.reshape(len(CURVE_COLUMNS), -1, len(grid)),
        logarithm=document["logarithm"],
        waic=document["waic"],
        lpml=document["lpml"],
        notes=tuple(document["notes"]),
        **{name: tables[name] for name in _PLAIN_TABLES},
    )
    start, end = pd.Timestamp(document["start"]), pd.Timestamp(document["end"])
    return CityRegimes(
        fit, grid, start, end, document["step_minutes"], document.get("metric", LINE.fingerprint)
    )
