"""What people call a place."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dbafs_core.geography.districts import Districts


class Named(Protocol):
    def name_of(self, lat: ArrayLike, lon: ArrayLike) -> list[str]: ...


@dataclass(frozen=True)
class PlaceNames:
    """Names from a city's streets and districts, either of which it may lack.

    They are users' text: escape them in pages and spreadsheets.
    """

    streets: Named | None = None
    districts: Districts | None = None

    def of(self, lat: ArrayLike, lon: ArrayLike) -> list[str]:
        """Such as "Mill Lane at High Street, Old Town" for each place; "" if nothing is known."""
        sources = [each for each in (self.streets, self.districts) if each is not None]
        parts = [source.name_of(lat, lon) for source in sources] or [[""] * np.size(lat)]
        return [", ".join(filter(None, each)) for each in zip(*parts, strict=True)]
