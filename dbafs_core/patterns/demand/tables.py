"""Demand curves to and from plain tables, for storage."""

from typing import Any

import numpy as np
import pandas as pd

from dbafs_core.patterns.demand.basis import daily_basis
from dbafs_core.patterns.demand.curves import DemandCurves
from dbafs_core.patterns.demand.site import SiteCurves

_SETTINGS = ("id", "knots", "score_scale", "mean_smoothing", "component_smoothing", "fallback")


def to_tables(curves: DemandCurves) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    document = {
        "days": curves.days.strftime("%Y-%m-%d").tolist(),
        "timezone": curves.timezone,
        "notes": curves.notes,
        "sites": [{name: getattr(site, name) for name in _SETTINGS} for site in curves.sites],
    }
    return document, {"sites": pd.DataFrame([_row(site) for site in curves.sites])}


def from_tables(document: dict[str, Any], tables: dict[str, pd.DataFrame]) -> DemandCurves:
    rows = zip(document["sites"], tables["sites"].to_dict("records"), strict=True)
    sites = tuple(_site(settings, row) for settings, row in rows)
    days = pd.DatetimeIndex(document["days"]).as_unit("us")
    return DemandCurves(days, sites, document["timezone"], tuple(document["notes"]))


def _row(site: SiteCurves) -> dict[str, np.ndarray]:
    functions = np.vstack([site.mean, site.weekday, site.weekend, site.components])
    return {
        "daily_counts": site.daily_counts,
        "b_splines": daily_basis(site.knots).to_b_splines(functions).ravel(),
        "scores": site.scores.ravel(),
    }


def _site(settings: dict[str, Any], row: dict[Any, np.ndarray]) -> SiteCurves:
    basis = daily_basis(settings["knots"])
    functions = basis.from_b_splines(row["b_splines"].reshape(-1, len(basis.spline.c)))
    return SiteCurves(
        daily_counts=row["daily_counts"],
        mean=functions[0],
        weekday=functions[1],
        weekend=functions[2],
        components=functions[3:],
        scores=row["scores"].reshape(len(row["daily_counts"]), len(functions) - 3),
        **settings,
    )
