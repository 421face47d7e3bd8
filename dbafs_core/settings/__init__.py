"""A workspace's settings. Every parameter of the thesis is one, with the thesis's value."""

from dbafs_core.settings.model import Settings

__all__ = ["Settings"]
