"""The three real cities on which forecasts for clicks are scored."""

from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness import reference_data
from dbafs_core import Workspace


@dataclass(frozen=True)
class RealCity:
    """Its test weeks begin at `until`, local time."""

    name: str
    folder: str
    timezone: str
    until: str

    def ingest(self, scratch: Path) -> Workspace:
        """A workspace with every setting at its default."""
        workspace = Workspace.create(scratch / self.folder, self.timezone, name=self.name)
        workspace.data.ingest(sorted((reference_data() / self.folder).glob("*.parquet")))
        return workspace


CITIES = (
    RealCity("Freiburg", "freiburg", "Europe/Berlin", "2022-07-02T00:00"),
    RealCity("Los Angeles", "los-angeles", "America/Los_Angeles", "2019-02-22T00:00"),
    RealCity("Isla Vista", "isla-vista", "America/Los_Angeles", "2019-02-19T00:00"),
)
