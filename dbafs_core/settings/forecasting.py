"""Settings for forecasts."""

from dbafs_core.settings.section import Section


class ForecastSettings(Section):
    """To be filled."""
