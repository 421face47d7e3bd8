"""Settings for live sources."""

from dbafs_core.settings.section import Section


class CollectSettings(Section):
    """To be filled."""


class SourceSettings(Section):
    """To be filled."""
