"""What a run finds."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.clustering.agreement import company_overlap
from dbafs_core.errors import DbafsError
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.patterns.regimes import partitions
from dbafs_core.patterns.regimes.convergence import convergence_warning
from dbafs_core.patterns.regimes.options import RegimeOptions

CURVE_COLUMNS = ["observed", "lower_95", "fitted", "upper_95"]


@dataclass(frozen=True, eq=False)
class Regime:
    """One regime's clusters. Arrays follow `RegimeFit.areas`.

    Attributes
    ----------
    name : str
    labels : numpy.ndarray
        The estimate: each area's cluster from 1, the largest cluster first.
    draws : numpy.ndarray
        Sampled partitions, shaped (draws, areas), chain after chain.
    chain_agreement : float
        The lowest adjusted Rand index between two chains' own estimates; NaN with one chain.
    """

    name: str
    labels: IntArray
    draws: IntArray
    chain_agreement: float

    @property
    def cluster_count(self) -> int:
        """The number of clusters in the estimate."""
        return int(self.labels.max())

    def cluster_count_range(self) -> tuple[int, int]:
        """The central 95% of the number of clusters in the draws."""
        counts = partitions.cluster_counts(self.draws)
        low, high = np.quantile(counts, [0.025, 0.975], method="inverted_cdf")
        return int(low), int(high)

    def certainty(self) -> FloatArray:
        """For each area, the mean Jaccard index of its sampled clusters with its estimated one."""
        return company_overlap(self.labels, self.draws).mean(axis=0)

    def co_clustering(self) -> FloatArray:
        """The probability that two areas share a cluster: (areas, areas)."""
        return partitions.co_clustering(self.draws)

    def together_with(self, position: int) -> FloatArray:
        """One row of `co_clustering`."""
        return (self.draws == self.draws[:, [position]]).mean(axis=0)


@dataclass(frozen=True, eq=False)
class RegimeFit:
    """The regimes of a table of series, and how sure they are.

    Attributes
    ----------
    options : RegimeOptions
    areas : tuple of str
    regimes : tuple of Regime
    timeline : pandas.DataFrame
        By time, the probability of each regime.
    changepoints : pandas.DataFrame
        For every `time` in every window: the number of the `change`, the regimes `before` and
        `after` it, and the `probability` that the new regime starts then.
    similarity : pandas.DataFrame
        For each `first` and `second` regime, the adjusted Rand index (`ari`) of their labels, and
        its posterior: `lower_95`, `median` and `upper_95`.
    convergence : pandas.DataFrame
        `quantity`, `r_hat` and `ess`, the bulk effective sample size.
    curves : numpy.ndarray
        What `curve` gives, for all areas: (4, times, areas).
    logarithm : bool
        Whether the model is of the values' logarithms.
    waic, lpml : float
        Lower WAIC and higher LPML are better.
    notes : tuple of str
    """

    options: RegimeOptions
    areas: tuple[str, ...]
    regimes: tuple[Regime, ...]
    timeline: pd.DataFrame
    changepoints: pd.DataFrame
    similarity: pd.DataFrame
    convergence: pd.DataFrame
    curves: FloatArray
    logarithm: bool
    waic: float
    lpml: float
    notes: tuple[str, ...]

    @property
    def warning(self) -> str | None:
        """Why the chains should not be trusted yet, or None if they have converged."""
        return convergence_warning(self.convergence, tempered=self.options.temperatures > 1)

    def regime(self, name: str) -> Regime:
        """The regime of this name. Raises `DbafsError` if there is none."""
        for regime in self.regimes:
            if regime.name == name.replace("-", " "):
                return regime
        names = ", ".join(regime.name for regime in self.regimes)
        raise DbafsError(f"There is no regime {name!r}. Choose one of: {names}.")

    def curve(self, area: str | int) -> pd.DataFrame:
        """One area's `observed`, `lower_95`, `fitted` and `upper_95`, in the data's own unit."""
        if str(area) not in self.areas:
            raise DbafsError(f"There is no area {area!r}. The first is {self.areas[0]!r}.")
        values = self.curves[:, :, self.areas.index(str(area))].T
        return pd.DataFrame(values, self.timeline.index, CURVE_COLUMNS, dtype=float)

    def likeliest_changes(self) -> pd.DataFrame:
        """Each changepoint's likeliest row, with its central 95%: `earliest_95`, `latest_95`."""
        table = self.changepoints
        probabilities = table.groupby("change")["probability"]

        def first_beyond(share: float) -> pd.Series:
            return table[probabilities.cumsum() >= share].groupby("change")["time"].first()

        likeliest = table.loc[probabilities.idxmax()].set_index("change")
        bounds = {"earliest_95": first_beyond(0.025), "latest_95": first_beyond(0.975)}
        return likeliest.assign(**bounds).reset_index()

    def as_json(self) -> JsonObject:
        """What `dbafs regimes --json` prints."""
        regimes = [
            {
                "name": regime.name,
                "clusters": regime.cluster_count,
                "clusters_95": regime.cluster_count_range(),
                "chain_agreement": regime.chain_agreement,
                "labels": dict(zip(self.areas, regime.labels, strict=True)),
                "certainty": dict(zip(self.areas, regime.certainty(), strict=True)),
            }
            for regime in self.regimes
        ]
        return json_object(
            {
                "regimes": regimes,
                "changepoints": self.likeliest_changes().to_dict("records"),
                "similarity": self.similarity.to_dict("records"),
                "convergence": self.convergence.to_dict("records"),
                "converged": self.warning is None,
                "warning": self.warning,
                "waic": self.waic,
                "lpml": self.lpml,
                "logarithm": self.logarithm,
                "options": asdict(self.options),
                "notes": self.notes,
            }
        )

    def table(self) -> pd.DataFrame:
        """A row for each regime and area: `regime`, `area`, `cluster` and `certainty`."""
        columns = [
            {"regime": r.name, "area": self.areas, "cluster": r.labels, "certainty": r.certainty()}
            for r in self.regimes
        ]
        return pd.concat(map(pd.DataFrame, columns), ignore_index=True)
