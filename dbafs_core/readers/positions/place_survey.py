"""What is worth a note about the places of a whole reading: other cities, and coarse rounding."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pyarrow as pa

from dbafs_core.readers.positions.row_places import CITY_REACH_KM, Bounds, Whereabouts, far_from

_SHARE_OF_ANOTHER_CITY = 0.02
_METRES_PER_DEGREE = 111_200
_ROWS_LOOKED_AT = 2000
_FEWEST_ROUNDED, _SHARE_ROUNDED = 5, 0.02
# Decimals, and the rows of geohashes with four to six letters, whose places lie between the lines.
_GRIDS = [
    *[(step, 0.0) for step in (0.1, 0.05, 0.02, 0.01, 0.005, 0.001)],
    *[(180 / 2**bits, 0.5) for bits in (10, 12, 15)],
]


class PlaceSurvey:
    """Looks at sightings and trips as they are read."""

    def __init__(self, city: Whereabouts) -> None:
        self._city = city
        self._centre: Bounds | None = None
        self._rows = self._rows_elsewhere = self._rows_looked_at = 0
        self._rounded: Counter[float] = Counter()
        self._grids = [grid for grid in _GRIDS if grid[0] * _METRES_PER_DEGREE > city.cell_size_m]

    def look_at(self, table: pa.Table) -> None:
        """Take account of a table with lat and lon."""
        lat, lon = table["lat"].to_numpy(), table["lon"].to_numpy()
        if not len(known := np.flatnonzero(~np.isnan(lat))):
            return
        if self._centre is None:
            middle = known[np.argsort(lat[known])[len(known) // 2]]
            north, east = self._city.centre or (lat[middle], lon[middle])
            self._centre = east, north, east, north
        self._rows += len(known)
        self._rows_elsewhere += int(far_from(self._centre, lat, lon).sum())
        some = known[:: len(known) // _ROWS_LOOKED_AT + 1]
        some = some[np.unique(lat[some] + 1j * lon[some], return_index=True)[1]]
        self._rows_looked_at += len(some)
        for step, offset in self._grids:
            lines = np.stack([lat[some], lon[some]][: 1 if offset else 2]) / step - offset
            self._rounded[step] += int((np.abs(lines - np.round(lines)) < 1e-5).all(axis=0).sum())

    def notes(self) -> list[str]:
        """Sentences for the report; none if all is well."""
        notes = []
        if self._city.bounds is None and self._rows_elsewhere > _SHARE_OF_ANOTHER_CITY * self._rows:
            notes.append(
                f"{self._rows_elsewhere:,} rows lie over {CITY_REACH_KM} km from the others, "
                "as if from another city. A workspace is for one city: make it with an area "
                "(dbafs init --area), and rows far outside that are left out."
            )
        most = max(self._rounded.values(), default=0)
        if most >= max(_FEWEST_ROUNDED, _SHARE_ROUNDED * self._rows_looked_at):
            step = max(step for step, rows in self._rounded.items() if rows >= 0.9 * most)
            notes.append(
                f"{most / self._rows_looked_at:.0%} of the places are rounded to {step:.2g}°, or "
                f"about {round(step * _METRES_PER_DEGREE, -1):,.0f} m. That is coarser than a "
                f"cell ({self._city.cell_size_m:,.0f} m), so some cells will get their neighbours' "
                "rows. Use exact places if you can, or raise clustering.cell_size_m."
            )
        return notes
