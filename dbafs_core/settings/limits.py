"""Settings for limits."""

from dbafs_core.settings.section import Section


class LimitSettings(Section):
    """To be filled."""
