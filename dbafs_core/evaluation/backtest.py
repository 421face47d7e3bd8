"""A backtest's forecasts and outcomes, and the tables that sum them up."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from dbafs_core.clock import iso
from dbafs_core.errors import DbafsError
from dbafs_core.evaluation.kinds import Kind
from dbafs_core.evaluation.scores import bootstrap_interval, certain_crps_m, score_each
from dbafs_core.geography.frames import point_frame
from dbafs_core.json_values import JsonObject, json_object

if TYPE_CHECKING:
    import geopandas

Source = Literal["sampled", "given", "study"]
Measure = Literal["crps_m", "rmse_m"]

HORIZONS = {"up to 1 h": 60, "1 to 4 h": 240, "4 to 12 h": 720, "12 to 24 h": 1440}
"""Each band of lags, and the minutes ahead at which it ends."""

MIN_CHANCES_IN_A_TENTH = 30
_BANDS_PER_DOUBLING = 2
_MEANS = ["mae_m", "bias_m", "coverage_80", "coverage_95", "interval_score_m", "crps_m"]


@dataclass(frozen=True, eq=False)
class Backtest:
    """Every method on the same requests, each forecast a day ahead.

    A backtest that release 1.0 stored has no CRPS: those figures are NaN.

    Attributes
    ----------
    requests : pandas.DataFrame
        By request number: `time` (UTC), `lat`, `lon`, `cluster`, and `last_m`, the last distance
        seen there.
    forecasts : pandas.DataFrame
        A row for each request, method and lag: `request`, `method`, `time` (UTC), `lag`,
        `observed_m`, `forecast_m`, `lower_80`, `upper_80`, `lower_95` and `upper_95`. NaN where
        there was no outcome, or no history to forecast from.
    crps_m : pandas.Series or None
        The CRPS of each row of `forecasts`, in metres.
    tallies : pandas.DataFrame or None
        For each request, the counts and sums that `reliability` adds up.
    kind : {"clicks", "anywhere", "vehicles", "pickups"}
        What the requests stand for.
    source : {"sampled", "given", "study"}
        Where they came from.
    fitted_until : pandas.Timestamp
        The end of what the models had seen.
    notes : tuple of str
        What was left out or assumed.
    metric : {"line", "streets"}
        How its distances were measured.
    """

    requests: pd.DataFrame
    forecasts: pd.DataFrame
    source: Source
    fitted_until: pd.Timestamp
    step_minutes: int
    timezone: str
    cluster_names: dict[int, str]
    clusters_fingerprint: str
    notes: tuple[str, ...] = ()
    kind: Kind = "pickups"
    crps_m: pd.Series | None = None
    tallies: pd.DataFrame | None = None
    metric: str = "line"

    @property
    def start(self) -> pd.Timestamp:
        """The time of the first request."""
        return self.requests["time"].min()

    @property
    def end(self) -> pd.Timestamp:
        """The time of the last request."""
        return self.requests["time"].max()

    @cached_property
    def methods(self) -> list[str]:
        """The names of those that were scored, whether or not they are still installed."""
        return list(self.forecasts["method"].unique())

    @property
    def ranked_by(self) -> Measure:
        """The score that decides which method is best: the thesis's on pick-ups, else CRPS."""
        return "rmse_m" if self.kind == "pickups" else "crps_m"

    def select(
        self, clusters: Collection[int] | None = None, methods: Collection[str] | None = None
    ) -> "Backtest":
        """Take a part of the backtest.

        Parameters
        ----------
        clusters : collection of int, optional
            The ids of the clusters whose requests to keep. By default all.
        methods : collection of str, optional
            The methods to keep. By default all.

        Returns
        -------
        Backtest
        """
        if clusters is None and methods is None:
            return self
        requests = self.requests
        if clusters is not None:
            requests = requests[requests["cluster"].isin(clusters)]

        def part_of(table: pd.DataFrame) -> pd.DataFrame:
            wanted = table["method"].isin(self.methods if methods is None else methods)
            return table[wanted & table["request"].isin(requests.index)]

        forecasts = part_of(self.forecasts)
        return replace(
            self,
            requests=requests,
            forecasts=forecasts,
            crps_m=None if self.crps_m is None else self.crps_m[forecasts.index],
            tallies=None if self.tallies is None else part_of(self.tallies),
        )

    def local_forecasts(self) -> pd.DataFrame:
        """`forecasts` with its times on the city's clock."""
        return self.forecasts.assign(time=self.forecasts["time"].dt.tz_convert(self.timezone))

    @cached_property
    def request_rmse_m(self) -> pd.DataFrame:
        """A row for each request that could be scored, and a column for each method."""
        return np.sqrt(self._means("squared_error", "request"))

    @cached_property
    def request_crps_m(self) -> pd.DataFrame:
        """Like `request_rmse_m`, with each request's mean CRPS."""
        return self._means("crps_m", "request")

    @property
    def request_errors_m(self) -> pd.DataFrame:
        """Whichever of `request_rmse_m` and `request_crps_m` the methods are ranked by."""
        return self.request_rmse_m if self.ranked_by == "rmse_m" else self.request_crps_m

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """A point in WGS 84 for each of the `requests`, with its `request_errors_m` by method."""
        return point_frame(self.requests).assign(**dict(self.request_errors_m.items()))

    def scores(self) -> pd.DataFrame:
        """Sum up each method.

        Returns
        -------
        pandas.DataFrame
            By method, with the best by `ranked_by` first: `requests` (those scored), `rmse_m`,
            `rmse_min_m`, `rmse_max_m`, `rmse_lag_1_m`, `mae_m`, `bias_m`, `coverage_80`,
            `coverage_95`, `interval_score_m`, `crps_m`, `crps_last_m` (that of the last distance
            seen) and `skill` (the share by which `crps_m` is lower). As in the thesis, `rmse_m`
            is the mean of the requests' RMSEs.
        """
        return self._by_method.sort_values(self.ranked_by, kind="stable")

    def scores_by_cluster(self) -> pd.DataFrame:
        """The columns of `scores`, by cluster id and method: the thesis's Tables 5.3 and 5.4."""
        return self._by_cluster.copy()

    def scores_by_horizon(self) -> pd.DataFrame:
        """The columns of `scores`, by band of lags, such as "up to 1 h", and method."""
        return self._by_horizon.copy()

    def rmse_by_lag(self) -> pd.DataFrame:
        """The RMSE of all forecasts so many steps ahead, with a column for each method."""
        return np.sqrt(self._means("squared_error", "lag"))

    def rmse_by_hour(self) -> pd.DataFrame:
        """The RMSE of all forecasts for each hour of the local clock."""
        hours = self._scored["time"].dt.tz_convert(self.timezone).dt.hour
        return np.sqrt(self._means("squared_error", hours.rename("hour")))

    def skill_by_lag(self, *, pooled: bool = False) -> pd.DataFrame:
        """Give the share by which each method's CRPS is below that of the last distance seen.

        Parameters
        ----------
        pooled : bool
            Join the later lags into ever wider bands, each under its mean lag, to steady a chart.

        Returns
        -------
        pandas.DataFrame
            A row for each lag, and a column for each method.
        """
        lags = self._scored["lag"]
        if pooled:
            lags = lags.groupby(np.ceil(_BANDS_PER_DOUBLING * np.log2(lags))).transform("mean")
        return _skill(self._means("paired_crps_m", lags), self._means("crps_last_m", lags))

    def reliability(self) -> pd.DataFrame:
        """Hold the stated chances of a vehicle within 10, 30, ... 590 m against what happened.

        Returns
        -------
        pandas.DataFrame
            By method and tenth of the stated chance (0 to 9): `chances`, how many were stated;
            `stated`, their mean; and `happened`, the share that came true. Tenths with fewer than
            30 chances are left out.
        """
        names = ["method", "tenth", "chances", "stated", "happened"]
        tallies = pd.DataFrame(columns=names) if self.tallies is None else self.tallies[names]
        sums = tallies.groupby(names[:2]).sum().astype(float)
        sums = sums[sums["chances"] >= MIN_CHANCES_IN_A_TENTH]
        return sums.assign(**{name: sums[name] / sums["chances"] for name in names[3:]})

    def differences(self, reference: str) -> pd.DataFrame:
        """Compare each other method with one, in the score that they are ranked by.

        Parameters
        ----------
        reference : str
            One of `methods`.

        Returns
        -------
        pandas.DataFrame
            By method: `difference_m`, its score less the reference's, and a 95% interval from
            resampling whole days, `lower_m` and `upper_m`, which are NaN under three days.

        Raises
        ------
        DbafsError
            If the reference was not scored.
        """
        if reference not in self.methods:
            raise DbafsError(f"Compare with one of {', '.join(self.methods)}, not {reference!r}.")
        errors_m = self.request_errors_m
        days = self.requests["time"].dt.tz_convert(self.timezone).dt.date
        # CRPS is a mean over forecasts, and RMSE one over requests.
        lags = self._scored.loc[self._scored["method"] == reference, "request"].value_counts()
        weights = lags if self.ranked_by == "crps_m" else lags.clip(upper=1)
        rows = {}
        for method in errors_m.columns.drop(reference):
            excess_m = (errors_m[method] - errors_m[reference]).dropna()
            values, on_days, counts = (
                each[excess_m.index].to_numpy() for each in (excess_m, days, weights)
            )
            interval = bootstrap_interval(values, on_days, counts)
            rows[method] = (values @ counts / max(counts.sum(), 1), *interval)
        names = ["difference_m", "lower_m", "upper_m"]
        table = pd.DataFrame.from_dict(rows, "index", float, names).rename_axis("method")
        return table.sort_values("difference_m", kind="stable")

    def as_json(self) -> JsonObject:
        """What `dbafs evaluate --json` prints."""
        scores, by_cluster, by_horizon = self.scores(), self._by_cluster, self._by_horizon
        times = ("start", "end", "fitted_until")
        return json_object(
            {
                "requests": len(self.requests),
                "kind": self.kind,
                "source": self.source,
                "metric": self.metric,
                **{name: iso(getattr(self, name), self.timezone) for name in times},
                "methods": scores.to_dict("index"),
                "clusters": [
                    {"id": number, "name": name, "methods": by_cluster.loc[number].to_dict("index")}
                    for number, name in self.cluster_names.items()
                    if number in by_cluster.index
                ],
                "horizons": [
                    {"name": name, "methods": by_horizon.loc[name].to_dict("index")}
                    for name in by_horizon.index.unique("horizon")
                ],
                "reliability": {
                    method: tenths.to_dict("records")
                    for method, tenths in self.reliability().groupby("method")
                },
                "ranked_by": self.ranked_by,
                "best": scores.index[0],
                "differences": self.differences(scores.index[0]).to_dict("index"),
                "notes": self.notes,
            }
        )

    def __repr__(self) -> str:
        return f"<Backtest of {', '.join(self.methods)} on {len(self.requests):,} requests>"

    @cached_property
    def _scored(self) -> pd.DataFrame:
        rows = self.forecasts.assign(crps_m=np.nan if self.crps_m is None else self.crps_m)
        rows = rows.dropna(subset=["observed_m", "forecast_m"])
        asked = self.requests.reindex(rows["request"], columns=["cluster", "last_m"])
        crps_last_m = certain_crps_m(asked["last_m"].to_numpy(), rows["observed_m"].to_numpy())
        bands = np.searchsorted(list(HORIZONS.values()), rows["lag"] * self.step_minutes)
        return rows[["request", "method", "time", "lag", "crps_m"]].assign(
            cluster=asked["cluster"].to_numpy(),
            horizon=pd.Categorical.from_codes(bands, list(HORIZONS)),
            crps_last_m=crps_last_m,
            paired_crps_m=rows["crps_m"].where(np.isfinite(crps_last_m)),
            **score_each(rows),
        )

    @cached_property
    def _by_method(self) -> pd.DataFrame:
        return self._scores(["method"])

    @cached_property
    def _by_cluster(self) -> pd.DataFrame:
        return self._scores(["cluster", "method"])

    @cached_property
    def _by_horizon(self) -> pd.DataFrame:
        return self._scores(["horizon", "method"])

    def _scores(self, keys: list[str]) -> pd.DataFrame:
        squares = self._scored.groupby([*keys, "request"])["squared_error"].mean()
        rmse = np.sqrt(squares).groupby(keys)
        spread = rmse.agg(requests="size", rmse_m="mean", rmse_min_m="min", rmse_max_m="max")
        next_step = self._scored[self._scored["lag"] == 1].groupby(keys)["squared_error"].mean()
        means = self._scored.groupby(keys)[[*_MEANS, "crps_last_m", "paired_crps_m"]].mean()
        means["skill"] = _skill(means.pop("paired_crps_m"), means["crps_last_m"])
        return spread.assign(rmse_lag_1_m=np.sqrt(next_step)).join(means)

    def _means(self, column: str, key: str | pd.Series) -> pd.DataFrame:
        means = self._scored.groupby([key, "method"])[column].mean()
        return means.unstack("method").reindex(columns=self.methods)


def _skill(crps_m: pd.DataFrame | pd.Series, last_m: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Where nothing moved, the last distance is perfect and there is no share to give."""
    return 1 - crps_m / last_m.where(last_m > 0)
