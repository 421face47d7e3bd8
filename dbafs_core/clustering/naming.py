"""Names for clusters, from the districts that they lie in."""

import pandas as pd

from dbafs_core.arrays import IntArray
from dbafs_core.clustering.cells import Cells
from dbafs_core.geography.districts import Districts

MOSTLY = 0.8
"""A cluster with this share of itself in one district takes that name alone."""


def names_from_districts(cells: Cells, labels: IntArray, districts: Districts) -> dict[int, str]:
    """By cluster id, and no two alike. A cluster that is outside all districts gets none."""
    # Half by ground and half by pick-ups: a cluster is known by where it is used.
    table = pd.DataFrame({"cluster": labels, "pickups": cells.pickups + 1e-9})
    by_cluster = table.groupby("cluster")["pickups"]
    table["share"] = (
        1 / by_cluster.transform("size") + table["pickups"] / by_cluster.transform("sum")
    ) / 2
    table["district"] = districts.name_of(cells.grid.lat, cells.grid.lon)
    names: dict[int, str] = {}
    for cluster, rows in table[table["district"] != ""].groupby("cluster"):
        shares = rows.groupby("district")["share"].sum().sort_values(ascending=False, kind="stable")
        one, two = shares.index[0], " & ".join(shares.index[:2])
        choices = [one] * bool(shares.iloc[0] >= MOSTLY) + [two, f"{one} ({cluster})"]
        names[int(str(cluster))] = next(each for each in choices if each not in names.values())
    return names
