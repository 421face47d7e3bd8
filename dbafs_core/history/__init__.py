"""Distance series and pick-ups, from raw positions or from recorded series."""

from dbafs_core.history.availability import FleetChoice
from dbafs_core.history.base import Distances, History
from dbafs_core.history.positions import PositionHistory
from dbafs_core.history.recorded import RecordedHistory

__all__ = ["Distances", "FleetChoice", "History", "PositionHistory", "RecordedHistory"]
