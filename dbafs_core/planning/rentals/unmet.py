"""Lost demand: the wishes that found no vehicle, as a range."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.clock import DAY, iso
from dbafs_core.geography.frames import shape_frame
from dbafs_core.json_values import JsonObject, json_object
from dbafs_core.planning.outlook.cells import OutlookCells
from dbafs_core.planning.rentals import riders
from dbafs_core.planning.rentals.model import Reading, RentalModel

if TYPE_CHECKING:
    import geopandas

FEWEST_RENTALS_TO_RANK = 10


@dataclass(frozen=True, eq=False)
class Unmet:
    """An estimate of the wishes that found no vehicle, from `start` to `end`.

    Attributes
    ----------
    lost_share, lost_share_low, lost_share_high : float
        Of all wishes: the likeliest, and under patient and impatient riders.
    rides_a_day : float
        The rentals that were seen.
    explained_share : float
        Of the rentals: those that behave as if the rider took the nearest vehicle within a walk.
        The less that is, the more the estimate rests on assumptions.
    lost, rides : numpy.ndarray
        Shape (cells, 24 local hours), on an average day, by where the rider was.
    """

    start: pd.Timestamp
    end: pd.Timestamp
    timezone: str
    metric: str
    lost_share: float
    lost_share_low: float
    lost_share_high: float
    rides_a_day: float
    explained_share: float
    usual_walk_m: float
    cells: OutlookCells
    lost: FloatArray
    rides: FloatArray

    @property
    def lost_a_day(self) -> tuple[float, float, float]:
        """Wishes lost on an average day: the low, the likeliest and the high estimate."""
        shares = self.lost_share_low, self.lost_share, self.lost_share_high
        low, likely, high = (self.rides_a_day * share / (1 - share) for share in shares)
        return low, likely, high

    @property
    def assumptions(self) -> list[str]:
        """What the data showed, and what had to be assumed."""
        walks = [f"{each.walk_m:.0f}" for each in (riders.LIKELY, riders.PATIENT, riders.IMPATIENT)]
        measured = "along the streets" if self.metric == "streets" else "in a straight line"
        return [
            "Nobody sees a wish that was lost. This estimate comes from how rentals change with "
            f"the vehicles nearby: {self.explained_share:.0%} of them behave as if the rider took "
            f"the nearest vehicle, and would walk about {self.usual_walk_m:,.0f} m for it "
            f"{measured}. The range lets those riders walk about 30% further, or less far.",
            f"The other {1 - self.explained_share:.0%} say little about walking. Unless they are "
            f"few, their riders are assumed to walk {walks[0]} m: {walks[1]} m at the low end of "
            f"the range, and {walks[2]} m at the high end.",
            "A rider who finds no vehicle is assumed not to try again. Places where no vehicle has "
            "ever stood, and hours that the feed never covers, are left out.",
            f"Places with under {FEWEST_RENTALS_TO_RANK} rentals in the whole period are ranked "
            "last. They count in the total, but their own figures are mostly luck.",
        ]

    def worst_places(self, count: int = 10) -> pd.DataFrame:
        """Cells by their lost wishes a day, with the local hour at which most are lost.

        Those with under ten rentals in the whole period come last: their estimate is mostly luck.
        """
        table = self.cells.table().assign(
            lost=self.lost.sum(axis=1),
            rides=self.rides.sum(axis=1),
            worst_hour=self.lost.argmax(axis=1),
        )
        proven = table["rides"] * ((self.end - self.start) / DAY) >= FEWEST_RENTALS_TO_RANK
        ranked = table.iloc[np.lexsort((-table["lost"], ~proven))[:count]].reset_index(drop=True)
        ranked.insert(0, "rank", ranked.index + 1)
        return ranked

    def by_hour(self) -> pd.DataFrame:
        """The city's `lost` wishes and `rides` in each local `hour` of an average day."""
        totals = {"lost": self.lost.sum(axis=0), "rides": self.rides.sum(axis=0)}
        return pd.DataFrame({"hour": np.arange(24), **totals})

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """The table of `worst_places` for every cell, with its shape."""
        table = self.worst_places(len(self.lost))
        return shape_frame(table, self.cells.shapes[table["cell"]])

    def as_json(self, top: int = 10) -> JsonObject:
        """What `dbafs unmet --json` prints, with the `top` places."""
        low, likely, high = self.lost_a_day
        names = "metric", "lost_share", "lost_share_low", "lost_share_high", "rides_a_day"
        return json_object(
            {
                "from": iso(self.start, self.timezone),
                "to": iso(self.end, self.timezone),
                **{name: getattr(self, name) for name in names},
                "lost_a_day": likely,
                "lost_a_day_low": low,
                "lost_a_day_high": high,
                "explained_share": self.explained_share,
                "usual_walk_m": self.usual_walk_m,
                "places": self.worst_places(top).to_dict("records"),
                "hours": self.by_hour().to_dict("records"),
                "notes": self.assumptions,
            }
        )


def lost_share(model: RentalModel, reading: Reading) -> float:
    return float((model.hours @ reading.lost).sum() / (model.hours @ reading.wishes).sum())


def estimate_unmet(model: RentalModel, cells: OutlookCells) -> Unmet:
    cell = cells.grid.cell_of(model.spots.lat, model.spots.lon)
    by_kind_of_day = model.hours.reshape(2, 24)
    days = np.maximum(by_kind_of_day.sum(axis=0), 1e-9)

    def on_an_average_day(per_hour: FloatArray) -> FloatArray:
        by_hour = np.einsum("dh,dhs->sh", by_kind_of_day / days, per_hour.reshape(2, 24, -1))
        totals = np.zeros((len(cells.grid) + 1, 24))
        np.add.at(totals, cell, by_hour)
        return totals

    likely, walkers = model.likely, model.ridden_by[: len(riders.WALKS_M)]
    rides = on_an_average_day(likely.wishes - likely.lost)
    shares = [lost_share(model, each) for each in (model.patient, likely, model.impatient)]
    return Unmet(
        start=model.start,
        end=model.end,
        timezone=model.calendar.timezone,
        metric=model.spots.metric.name,
        lost_share=shares[1],
        lost_share_low=min(shares),
        lost_share_high=max(shares),
        rides_a_day=float(rides.sum()),
        explained_share=float(walkers.sum()),
        usual_walk_m=float(
            np.round(np.exp(np.average(np.log(riders.WALKS_M), weights=walkers)), -1)
        ),
        cells=cells,
        lost=on_an_average_day(likely.lost)[:-1],
        rides=rides[:-1],
    )
