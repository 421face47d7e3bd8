"""A workspace's forecasts over HTTP, read-only."""

from dbafs_core.api.application import create_app

__all__ = ["create_app"]
