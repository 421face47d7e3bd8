"""Settings for planning."""

from dbafs_core.settings.section import Section


class PlanningSettings(Section):
    """To be filled."""
