"""A grid's stored form: an entry of a result's document, and a table of its cells."""

from typing import Any

import numpy as np
import pandas as pd

from dbafs_core.arrays import IntArray
from dbafs_core.geography import Grid
from dbafs_core.storage import StoredResult


def grid_document(grid: Grid) -> dict[str, Any]:
    """Goes under "grid" in the document."""
    return {"crs": grid.crs, "cell_size_m": grid.cell_size_m, "origin_xy": grid.origin_xy}


def cell_table(grid: Grid) -> pd.DataFrame:
    """Goes under "cells" in the tables, and may be given further columns."""
    return pd.DataFrame({"row": grid.rows, "column": grid.columns})


def load_grid(stored: StoredResult, neighbour_pairs: IntArray | None = None) -> Grid:
    layout = stored.document["grid"]
    rows, columns = stored.tables["cells"][["row", "column"]].to_numpy(np.int64).T
    origin_xy = tuple(layout["origin_xy"])
    return Grid(layout["crs"], layout["cell_size_m"], origin_xy, rows, columns, neighbour_pairs)
