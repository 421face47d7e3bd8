"""What may be asked. The names are those of the commands' flags."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from dbafs_core.api import limits

_Text = Annotated[str, Field(min_length=1, max_length=limits.MOST_TEXT_CHARACTERS)]
_Walk = Annotated[float, Field(gt=0, le=limits.LONGEST_WALK_M)]
_Cell = Annotated[float, Field(ge=limits.SMALLEST_CELL_M, le=limits.LARGEST_CELL_M)]
# Other ways to name a coordinate system can make PROJ open files.
_Crs = Annotated[str, Field(pattern=r"^(EPSG|epsg):[0-9]{4,6}$")]

_TIME = "ISO 8601, on the city's clock unless it has an offset."
_NOW = f"Use no later data. {_TIME} Default: the last data."
_OPERATOR = "Count only this operator's vehicles."
_TYPE = "Count only this type, such as `scooter`."
_METHOD = "A forecasting method. Default: the validation's winner."


class _Question(BaseModel):
    # A misspelt name that was passed over would give a wrong answer in silence.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


class ForecastQuestion(_Question):
    """A place and a time."""

    lat: float = Field(description="Latitude, or northing with `crs`.")
    lon: float = Field(description="Longitude, or easting with `crs`.")
    at: _Text | None = Field(
        None, description=f"Up to a day ahead. {_TIME} Default: the next step."
    )
    now: _Text | None = Field(None, description=_NOW)
    walk: _Walk = Field(300.0, description="Give the chance of a vehicle within so many metres.")
    operator: _Text | None = Field(None, description=_OPERATOR)
    type: _Text | None = Field(None, description=_TYPE)
    taken: bool = Field(False, description="The nearest vehicle is about to be taken.")
    method: _Text | None = Field(None, description=_METHOD)
    crs: _Crs | None = Field(None, description="Such as `EPSG:3857`. Default: WGS 84.")


class BatchEntry(ForecastQuestion):
    """The same in JSON, where a number has to be a number and a flag true or false."""

    model_config = ConfigDict(strict=True)


class BatchQuestion(_Question):
    """Several forecasts. Those that name no `now` all start from the same one."""

    requests: list[BatchEntry] = Field(min_length=1, max_length=limits.MOST_FORECASTS_IN_A_BATCH)


class OutlookQuestion(_Question):
    """The day ahead, for the whole city."""

    now: _Text | None = Field(None, description=_NOW)
    walk: _Walk | None = Field(None, description="The longest acceptable walk, in metres.")
    cell_size: _Cell | None = Field(None, description="In metres. Default: the clustering's.")
    method: _Text | None = Field(None, description=_METHOD)
    operator: _Text | None = Field(None, description=_OPERATOR)
    type: _Text | None = Field(None, description=_TYPE)
    top: int = Field(10, ge=1, le=limits.MOST_RANKS, description="Places and hours to list.")
