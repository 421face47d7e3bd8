import numpy as np
import pytest

from dbafs_core.forecasting.inputs.climatology import Climatology
from dbafs_core.forecasting.intervals.distribution import LEVELS


@pytest.fixture
def climatology_of():
    """Places with a flat usual distance and a known spread, forecast hourly for a day."""

    def make(level_m, spread=2.0):
        column = np.asarray(level_m, float)[:, None]
        spreads = np.broadcast_to(np.reshape(spread, (-1, 1)), column.shape)
        return Climatology(
            minutes_ahead=np.tile(60 * np.arange(1, 25), (len(column), 1)),
            usual_m=column.repeat(24, axis=1),
            level_m=column,
            neighbours_level_m=column,
            ceiling_m=20 * column,
            leaving=0 * column,
            spread=spreads.repeat(24, axis=1),
            overall_spread=spreads,
            recent_spread=spreads,
            own_ratios=np.ones((len(column), len(LEVELS))),
            trust=1 + 0 * column,
        )

    return make
