"""What the `fleet` method keeps of a fit. All else it reads from the latest weeks."""

from dataclasses import dataclass, field

from dbafs_core.forecasting.methods.fleet.network import Network


@dataclass(frozen=True)
class FleetModel:
    """Untrained networks correct nothing, so the default is the simple model alone."""

    city_lat: float
    operators: tuple[str, ...] = ()
    staying: Network = field(default_factory=Network)
    chances: Network = field(default_factory=Network)
