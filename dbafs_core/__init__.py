"""The Dockless Bike Availability Forecasting System. docs/python.md lists what is public."""

from typing import TYPE_CHECKING, Any

from dbafs_core.errors import DbafsError, NotReadyError, OutsideAreaError

if TYPE_CHECKING:
    from dbafs_core.workspace.facade import Workspace

__all__ = ["DbafsError", "NotReadyError", "OutsideAreaError", "Workspace"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that worker processes and `dbafs --help` start quickly.
    if name == "Workspace":
        from dbafs_core.workspace.facade import Workspace

        return Workspace
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
