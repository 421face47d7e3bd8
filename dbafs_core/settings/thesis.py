"""Settings for the thesis's method."""

from dbafs_core.settings.section import Section


class ThesisSettings(Section):
    """To be filled."""
