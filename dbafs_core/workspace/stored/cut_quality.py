"""The evidence for alpha, which takes a tree for each alpha and so seconds in a large city."""

import hashlib

import pandas as pd

from dbafs_core.clustering import Cells, Trial
from dbafs_core.storage import Store
from dbafs_core.storage.results import PREPARED

KIND, FORMAT_VERSION = f"{PREPARED}cut quality", 1


def save_quality(store: Store, trial: Trial) -> None:
    document = {"k": trial.clusters.k, "cells": _digest(trial.clusters.cell_data)}
    store.results.save(KIND, FORMAT_VERSION, document, {"quality": trial.quality})


def load_quality(store: Store, cells: Cells) -> dict[int, pd.DataFrame]:
    """By k; empty if what is stored is of other cells."""
    stored = store.results.load(KIND, FORMAT_VERSION)
    if stored is None or stored.document["cells"] != _digest(cells):
        return {}
    return {stored.document["k"]: stored.tables["quality"]}


def _digest(cells: Cells) -> str:
    content = cells.profiles.tobytes() + cells.grid.neighbour_pairs().tobytes()
    return hashlib.sha256(content).hexdigest()
