"""Settings for the cluster loop and for when the loops run."""

from typing import Self

from pydantic import Field, model_validator

from dbafs_core.settings.section import Section


class ClusteringSettings(Section):
    """The cluster loop."""

    cell_size_m: float = Field(default=500, ge=10, description="The side of a grid cell (p).")
    crs: str = Field(
        default="", description="The grid's projection, in metres. Empty: the UTM zone."
    )
    weeks: int = Field(default=4, ge=1, description="Weeks of history to cluster (m_c).")
    k: int | None = Field(
        default=None, ge=1, description="Number of clusters. Unset: by the Dunn index."
    )
    k_min: int = Field(
        default=3, ge=2, description="The smallest k that the Dunn index may choose."
    )
    k_max: int = Field(
        default=10, ge=2, description="The largest k that the Dunn index may choose."
    )
    alpha: float | None = Field(
        default=None, ge=0, le=1, description="Weight of contiguity. Unset: by the rule below."
    )
    min_pattern_share: float = Field(
        default=0.9,
        gt=0,
        le=1,
        description="Alpha must keep this share of the patterns' Q at alpha 0.",
    )
    min_pickups_per_day: float = Field(
        default=2, ge=0, description="A quieter cluster is merged with its nearest neighbour."
    )
    max_clusters: int = Field(
        default=12,
        ge=0,
        description="Weak patterns split into dozens of pieces. Beyond this many (or k, if that "
        "is more) the quietest are merged too. 0 means no limit, as in the thesis.",
    )

    @model_validator(mode="after")
    def _ordered_range(self) -> Self:
        if self.k_min > self.k_max:
            raise ValueError("k_min should be at most k_max")
        return self


class ScheduleSettings(Section):
    """When the loops run, by the data's own clock."""

    cluster_every_weeks: float = Field(default=12, gt=0, description="Between cluster loops (n_c).")
    fit_every_weeks: float = Field(default=4, gt=0, description="Between model loops (n_m).")
    train_until: str = Field(
        default="",
        description="An ISO 8601 time after which no loop learns. Empty: the last snapshot.",
    )
