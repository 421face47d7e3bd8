"""Tables that describe clusters."""

import numpy as np
import pandas as pd

from dbafs_core.clustering.clusters import Clusters

WHOLE_CITY = "Whole city"


def statistics_table(clusters: Clusters) -> pd.DataFrame:
    """The thesis's Table 5.1: its cells' statistics averaged over the city and each cluster."""
    statistics = clusters.cell_data.statistics
    groups = [(WHOLE_CITY, np.ones(len(statistics), dtype=bool))]
    groups += [(each.name, clusters.labels == each.id) for each in clusters.clusters]
    return pd.DataFrame(
        {
            "cluster": name,
            "cells": int(members.sum()),
            "pickups_per_day": clusters.cell_pickups[members].sum()
            / clusters.cell_data.observed_days,
            **statistics[members].mean(),
            "sd_m": np.sqrt((statistics["sd_m"][members] ** 2).mean()),  # variances are averaged
        }
        for name, members in groups
    )


def pickups_per_day(clusters: Clusters) -> pd.Series:
    """For each cell."""
    return pd.Series(clusters.cell_pickups / clusters.cell_data.observed_days)
