"""The stability of the clusters in use, to and from its prepared form."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.storage import StoredResult
from dbafs_core.workspace.stored.prepared import Packed

KIND, FORMAT_VERSION = "stability", 1


class Resampled(NamedTuple):
    """A `Stability` without its clusters, whose names may change."""

    days: int
    agreements: FloatArray
    by_cell: FloatArray


def pack_resampled(found: Resampled) -> Packed:
    document = {"days": found.days, "agreements": found.agreements.tolist()}
    return document, {"cells": pd.DataFrame({"stability": found.by_cell})}


def unpack_resampled(stored: StoredResult) -> Resampled:
    by_cell = stored.tables["cells"]["stability"].to_numpy()
    return Resampled(stored.document["days"], np.array(stored.document["agreements"]), by_cell)
