"""What the `fleet` method keeps of a fit. All else it reads from the latest weeks."""

from dataclasses import dataclass, field

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.methods.fleet.network import Network


@dataclass(frozen=True)
class FleetModel:
    """Untrained networks correct nothing, so the default is the simple model alone."""

    city_lat: float
    operators: tuple[str, ...] = ()
    staying: Network = field(default_factory=Network)
    chances: Network = field(default_factory=Network)

    @classmethod
    def untrained(cls, lat: FloatArray) -> "FleetModel":
        """For a city at about these latitudes. Rounding lets its fits share their linked days."""
        return cls(round(float(np.median(lat)), 1) if len(lat) else 0.0)
