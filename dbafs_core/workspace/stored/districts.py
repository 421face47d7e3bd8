"""Districts to and from their stored form."""

import numpy as np
import pandas as pd
import shapely

from dbafs_core.geography.districts import Districts
from dbafs_core.storage import Store

KIND = "districts"
FORMAT_VERSION = 1


def save_districts(store: Store, districts: Districts) -> None:
    table = pd.DataFrame({"name": districts.names, "wkb": shapely.to_wkb(districts.shapes)})
    if districts.population is not None:
        table["population"] = districts.population
    store.results.save(KIND, FORMAT_VERSION, {}, {"districts": table})


def load_districts(store: Store) -> Districts | None:
    stored = store.results.load(KIND, FORMAT_VERSION)
    if stored is None:
        return None
    table = stored.tables["districts"]
    population = table["population"].to_numpy(np.float64) if "population" in table else None
    return Districts(tuple(table["name"]), shapely.from_wkb(table["wkb"].to_numpy()), population)
