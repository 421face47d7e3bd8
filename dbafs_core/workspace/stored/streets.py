"""Streets to and from their stored form."""

from dbafs_core.storage import Store
from dbafs_core.streets.street_map import StreetMap

KIND = "streets"
FORMAT_VERSION = 1


def save_streets(store: Store, streets: StreetMap) -> None:
    document = {"source": streets.source, "credit": streets.credit}
    tables = {"points": streets.points, "segments": streets.segments, "ways": streets.ways}
    store.results.save(KIND, FORMAT_VERSION, document, tables)


def load_streets(store: Store) -> StreetMap | None:
    stored = store.results.load(KIND, FORMAT_VERSION)
    if stored is None:
        return None
    points, segments, ways = (stored.tables[name] for name in ("points", "segments", "ways"))
    return StreetMap(points, segments, ways, stored.document["source"], stored.document["credit"])
