"""Copy the new rows of an operator's PostGIS table into the workspace."""

import hashlib
from collections.abc import Iterator

import pandas as pd
import shapely

from dbafs_core.clock import MINUTE
from dbafs_core.errors import DbafsError
from dbafs_core.progress import Progress
from dbafs_core.readers.live import postgis
from dbafs_core.readers.tally import Tally
from dbafs_core.settings.sources import SourceSettings
from dbafs_core.storage import Origin
from dbafs_core.storage.database import parse_url
from dbafs_core.workspace.city import City
from dbafs_core.workspace.data.ingestion import Ingested, assemble_and_store, whereabouts

KIND, FORMAT_VERSION = "source bookmark", 1


def synchronise(city: City, source: SourceSettings, full: bool, progress: Progress) -> Ingested:
    if not (source.database and (source.table or source.area_table)):
        raise DbafsError("No source is set. Run `dbafs sync --database URL --table NAME` once.")
    url = parse_url(source.database)
    if url.get_backend_name() != "postgresql":
        raise DbafsError("The source has to be PostgreSQL: postgresql://user@host:5432/database.")
    identity = _identity(postgis.described(url), source)
    bookmark = None if full else _load_bookmark(city, identity)
    after = bookmark and bookmark - source.overlap_minutes * MINUTE
    tally, latest = Tally(), [bookmark] if bookmark else []

    def batches() -> Iterator[pd.DataFrame]:
        with postgis.connect(url, source) as database:
            if source.area_table:
                _adopt_area(city, database.area())
            rows = database.positions(after, whereabouts(city), tally) if source.table else ()
            for batch in rows:
                progress("Reading the source", 0.3)
                # One row dated in the future must not hide all that comes before it.
                latest.extend(batch["time"][batch["time"] <= pd.Timestamp.now("UTC")].nlargest(1))
                yield batch
        progress("Storing", 0.7)

    origin = Origin("source", f"{postgis.described(url)} {source.table}")
    report = assemble_and_store(city, origin, batches(), tally, source.form)
    if latest:
        document = {"source": identity, "latest": max(latest).isoformat()}
        city.store.results.save(KIND, FORMAT_VERSION, document)
    return report


def _identity(address: str, source: SourceSettings) -> str:
    """A bookmark holds for one table read in one way."""
    always = {"table", "time_column", "geometry_column", "id_column", "operator_column"}
    changed = source.model_dump(exclude_defaults=True).keys()
    reading = (always | changed) - {"database", "area_table", "overlap_minutes"}
    return hashlib.sha256(
        f"{address}{source.model_dump_json(include=reading)}".encode()
    ).hexdigest()


def _load_bookmark(city: City, identity: str) -> pd.Timestamp | None:
    stored = city.store.results.load(KIND, FORMAT_VERSION)
    if stored is None or stored.document["source"] != identity:
        return None
    return pd.Timestamp(stored.document["latest"])


def _adopt_area(city: City, area: shapely.Geometry) -> None:
    if not area.equals(city.given_area()):
        city.set_area(area)
