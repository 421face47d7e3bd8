"""The `dbafs` method: van der Meer's model loop and forecast loop (thesis, sections 3.7, 3.8)."""

from dbafs_core.forecasting.methods.thesis.forecast_loop import ThesisForecast, forecast_thesis
from dbafs_core.forecasting.methods.thesis.model import ThesisModel
from dbafs_core.forecasting.methods.thesis.model_loop import fit_thesis_model

__all__ = ["ThesisForecast", "ThesisModel", "fit_thesis_model", "forecast_thesis"]
