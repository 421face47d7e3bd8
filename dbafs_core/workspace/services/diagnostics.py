"""Shows how well the model of each model point fits its own series."""

import pandas as pd

from dbafs_core.errors import DbafsError
from dbafs_core.forecasting.methods.thesis.diagnosis import Diagnosis, diagnose
from dbafs_core.forecasting.methods.thesis.model import ThesisModel
from dbafs_core.memo import Memo
from dbafs_core.progress import Progress, silent
from dbafs_core.storage.trees import Supplied
from dbafs_core.timeseries.descriptive import LjungBox
from dbafs_core.workspace.city import City
from dbafs_core.workspace.services.forecasting import Forecasting
from dbafs_core.workspace.stored import models as stored_models
from dbafs_core.workspace.stored.current import Current


class Diagnostics:
    """How well the thesis's model of each cluster fits the series of its model point."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._diagnoses = Memo(16)
        self._prepared: Current[Diagnosis] = Current(city, "diagnosis", [Diagnosis, LjungBox])

    def structures(self) -> pd.DataFrame:
        """The thesis's Table 5.2, with the figures of each fit.

        Returns
        -------
        pandas.DataFrame
            By cluster id: `name`, `seasonality`, `p`, `d`, `q`, `variance`, `log_likelihood`
            and `aic`.

        Raises
        ------
        NotReadyError
            If the present clusters have no models.
        """
        names, models = self._city.clusters().names, self._city.service(Forecasting).models()
        rows = {
            cluster: {
                "name": names[cluster],
                "seasonality": model.seasonality,
                **dict(zip("pdq", model.arima.order, strict=True)),
                "variance": model.arima.variance,
                "log_likelihood": model.arima.log_likelihood,
                "aic": model.arima.aic,
            }
            for cluster, model in models.thesis.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cluster")

    def model_point(self, cluster: int) -> Diagnosis:
        """The training series of a cluster's model point, its decomposition and its residuals.

        Parameters
        ----------
        cluster
            The cluster's id, from 1.

        Raises
        ------
        NotReadyError
            If the present clusters have no models.
        DbafsError
            If there is no such cluster.
        """
        city = self._city
        city.service(Forecasting).models()  # refuses models that no longer fit the clusters
        revision = city.store.results.revision(stored_models.MODELS_KIND)
        key = cluster, revision, city.data_revision()
        prepared = self._prepared.find(cluster, self._supplied(cluster))
        return prepared or self._diagnoses.get(key, lambda: self._diagnose(cluster))

    def prepare(self, _progress: Progress = silent) -> None:
        """Store the first cluster's diagnosis, with which the Models page opens."""
        self._prepared.ensure(1, self._supplied(1), lambda: self.model_point(1))

    def _supplied(self, cluster: int) -> Supplied:
        return {ThesisModel: lambda: self._city.service(Forecasting).models().thesis[cluster]}

    def _diagnose(self, cluster: int) -> Diagnosis:
        city, models = self._city, self._city.service(Forecasting).models()
        points = {each.id: each for each in city.clusters().clusters}
        if cluster not in points:
            raise DbafsError(f"There is no cluster {cluster}. Choose one from 1 to {len(points)}.")
        point, history = points[cluster], city.history().until(models.end)
        series = history.distances(point.lat, point.lon, models.start, models.end)
        return diagnose(models.thesis[cluster], series.metres[0], series.times, city.timezone)
