"""Finds piles: spots where so many vehicles stand that they may be a warehouse."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.geography.sphere import great_circle_m, to_xyz_m
from dbafs_core.history.fleet_reader import Sighted
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.settings.availability import Place

CORE_M, WIDEST_M, RING_M = 50, 200, 10
PILE_VEHICLES, SMALLEST_PILE, SMALL_FLEET_SHARE = 30, 10, 0.15
"""A pile has 30 vehicles within 50 m or, in a small fleet, 15% of it and at least 10."""

TIMES_AS_DENSE = 10
"""As the ground from 200 to 400 m around it. Where all pavements are full, none is a pile."""

_CELL_M = 20
_MOST_TRIED = 50


@dataclass(frozen=True)
class Pile:
    """A spot where many vehicles stand.

    Attributes
    ----------
    lat, lon : float
        Its centre, in WGS 84.
    radius_m : float
        The circle that holds it.
    vehicles, most_vehicles : int
        How many stand there usually (the median), and at most.
    fleet_share : float
        Its share of all vehicles that would otherwise count, from 0 to 1.
    excluded : bool
        Whether the settings leave it out of supply and demand.
    """

    lat: float
    lon: float
    radius_m: float
    vehicles: int
    most_vehicles: int
    fleet_share: float
    excluded: bool

    @property
    def place(self) -> Place:
        return Place(lat=self.lat, lon=self.lon, radius_m=self.radius_m)

    def as_json(self) -> JsonObject:
        """One entry of `dbafs piles --json`."""
        return json_object(vars(self))


def find_piles(sample: Iterable[Sighted], excluded: Iterable[Place]) -> list[Pile]:
    """The excluded places and any further piles, the largest first."""
    standing = _Standing(list(sample))
    piles = [standing.describe(place, excluded=True) for place in excluded]
    piles += [standing.describe(place, excluded=False) for place in standing.crowded_places()]
    return sorted(piles, key=lambda pile: (-pile.fleet_share, pile.lat))


class _Standing:
    """The vehicles of some snapshots that are fit to ride."""

    def __init__(self, sample: list[Sighted]) -> None:
        def joined(columns: Iterable[np.ndarray]) -> np.ndarray:
            parts = (column[each.fit] for column, each in zip(columns, sample, strict=True))
            return np.concatenate([np.empty(0, bool), *parts])

        self._snapshots = max(len(sample), 1)
        self._lat = joined(each.vehicles.lat for each in sample).astype(float)
        self._lon = joined(each.vehicles.lon for each in sample).astype(float)
        self._snapshot = np.repeat(np.arange(len(sample)), [int(each.fit.sum()) for each in sample])
        # A full station is meant to be full.
        self._loose = joined(each.available & (each.vehicles.station_id == "") for each in sample)

    def describe(self, place: Place, excluded: bool) -> Pile:
        inside = great_circle_m(self._lat, self._lon, place.lat, place.lon) <= place.radius_m
        counts = self._counts(np.flatnonzero(inside))
        sizes = round(np.median(counts)), int(counts.max()), int(counts.sum()) / max(len(inside), 1)
        return Pile(place.lat, place.lon, place.radius_m, *sizes, excluded)

    def crowded_places(self) -> Iterator[Place]:
        rows = np.flatnonzero(self._loose)
        fleet = len(self._lat) / self._snapshots
        least = np.clip(SMALL_FLEET_SHARE * fleet, SMALLEST_PILE, PILE_VEHICLES)
        xyz = to_xyz_m(self._lat[rows], self._lon[rows])
        free = np.ones(len(rows), dtype=bool)
        for centre in _densest_spots(xyz, least * self._snapshots / 5):
            core = rows[free & (np.linalg.norm(xyz - centre, axis=1) <= CORE_M)]
            if not self._is_crowded(core, least):
                continue
            lat, lon = (round(float(np.median(each[core])), 6) for each in (self._lat, self._lon))
            metres = np.linalg.norm(xyz - to_xyz_m(lat, lon), axis=1)
            if (radius_m := _radius_m(metres[free])) is not None:
                free &= metres > radius_m
                yield Place(lat=lat, lon=lon, radius_m=radius_m)

    def _is_crowded(self, rows: IntArray, least: float) -> bool:
        """Half the time, or twice as much for a tenth of it, as in a depot that fills at night."""
        usual, peak = np.quantile(self._counts(rows), [0.5, 0.9])
        return bool(usual >= least or peak >= 2 * least)

    def _counts(self, rows: IntArray) -> IntArray:
        return np.bincount(self._snapshot[rows], minlength=self._snapshots)


def _densest_spots(xyz: FloatArray, least_positions: float) -> Iterator[FloatArray]:
    """Centres of circles that hold so many positions, the fullest first, and none overlapping."""
    from scipy.spatial import cKDTree

    if not len(xyz):
        return
    cubes = np.round(xyz / _CELL_M).astype(np.int64)
    _, first, counts = np.unique(cubes @ [2**42, 2**21, 1], return_index=True, return_counts=True)
    cells = cubes[first] * float(_CELL_M)
    near = cKDTree(cells).query_pairs(CORE_M, output_type="ndarray")
    around = counts + np.bincount(near.ravel(), counts[near[:, ::-1].ravel()], len(cells))
    for _ in range(_MOST_TRIED):
        if around.max() < least_positions:
            return
        metres = np.linalg.norm(cells - cells[around.argmax()], axis=1)
        yield np.average(cells[metres <= CORE_M], axis=0, weights=counts[metres <= CORE_M])
        around[metres <= 2 * CORE_M] = -1


def _radius_m(metres: FloatArray) -> float | None:
    """Where the pile thins out to its surroundings; None if it does not stand out from them."""
    edges = np.arange(0, 2 * WIDEST_M + 1, RING_M)
    counts, areas = np.histogram(metres, edges)[0], np.diff(edges**2)
    core, outside = edges[1:] <= CORE_M, edges[:-1] >= WIDEST_M
    usual = counts[outside].sum() / areas[outside].sum()
    if counts[core].sum() / areas[core].sum() < TIMES_AS_DENSE * usual:
        return None
    thin = counts <= np.maximum(3 * usual * areas, 0.005 * counts[core].sum())
    return float(min(edges[1:][~core & (thin | outside)][0], WIDEST_M))
