"""Resamples the days of the stored clusters' period, and remembers what came of it."""

from dbafs_core.clustering import Clusters, Stability
from dbafs_core.clustering.days import CellDays
from dbafs_core.clustering.stability import Resampler
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, part
from dbafs_core.workspace.city import City
from dbafs_core.workspace.stored import stability as stored
from dbafs_core.workspace.stored.prepared import Period, Prepared
from dbafs_core.workspace.stored.stability import Resampled

CHOICES_KEPT = 256


class Resampling:
    """Each method takes clusters that the cluster loop cut from the stored cells."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._resampler, self._found = Memo(1), Memo(CHOICES_KEPT)
        self._prepared = Prepared(
            city, stored.KIND, stored.FORMAT_VERSION, stored.pack_resampled, stored.unpack_resampled
        )

    def known(self, clusters: Clusters) -> Stability | None:
        subject = self._subject(clusters)
        found = self._found.peek(subject) or self._prepared.find(_period(clusters), subject)
        return None if found is None else Stability(clusters, *found)

    def run(self, clusters: Clusters, progress: Progress) -> Stability:
        return self.known(clusters) or Stability(clusters, *self._resampled(clusters, progress))

    def prepare(self, clusters: Clusters, progress: Progress) -> None:
        subject = self._subject(clusters)
        self._prepared.ensure(
            _period(clusters), lambda: self._resampled(clusters, progress), subject
        )

    def _resampled(self, clusters: Clusters, progress: Progress) -> Resampled:
        def resample() -> Resampled:
            progress("Measuring distances for each cell", 0.0)
            resampler = self._resampler.get(self._basis(clusters), lambda: self._read(clusters))
            found = resampler.run(clusters, part(progress, 0.3, 1))
            return Resampled(found.days, found.agreements, found.by_cell)

        return self._found.get(self._subject(clusters), resample)

    def _read(self, clusters: Clusters) -> Resampler:
        city, grid = self._city, clusters.grid
        distances = (
            city.history().until(clusters.end).distances(grid.lat, grid.lon, *_period(clusters))
        )
        return Resampler(
            clusters.cell_data, CellDays.of(distances, city.timezone), city.settings.clustering
        )

    def _basis(self, clusters: Clusters) -> str:
        settings = self._city.settings.clustering.model_dump_json(exclude={"k", "alpha"})
        return f"{clusters.cell_data.digest} {settings}"

    def _subject(self, clusters: Clusters) -> str:
        return f"{self._basis(clusters)} {clusters.k} {float(clusters.alpha or 0)}"


def _period(clusters: Clusters) -> Period:
    return clusters.start, clusters.end
