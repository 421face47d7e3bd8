"""Chooses which old snapshots to let go, so that a collector can run for years."""

import numpy as np
import pandas as pd

from dbafs_core.arrays import IntArray
from dbafs_core.storage.snapshots import Index


def spare_minutes(index: Index, every_minutes: int) -> IntArray:
    """The snapshots that are no operator's last at or before a multiple of `every_minutes`.

    What is kept is thus what a distance series of that step reads.
    """
    steps = pd.Series(-(-index.minutes // every_minutes))
    kept = np.zeros(len(steps), dtype=bool)
    for operator in index.operators():
        kept[steps[index.holding(operator)].drop_duplicates(keep="last").index] = True
    return index.minutes[~kept]
