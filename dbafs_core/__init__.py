"""The Dockless Bike Availability Forecasting System. docs/python.md lists what is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dbafs_core.errors import DbafsError, NotReadyError, OutsideAreaError

if TYPE_CHECKING:
    from dbafs_core.forecasting.inputs.requests import Requests
    from dbafs_core.forecasting.methods.base import Method, Training
    from dbafs_core.forecasting.methods.registry import register_method
    from dbafs_core.workspace.facade import Workspace

__all__ = [
    "DbafsError",
    "Method",
    "NotReadyError",
    "OutsideAreaError",
    "Requests",
    "Training",
    "Workspace",
    "register_method",
]

# Loaded on first use, so that worker processes and `dbafs --help` start quickly.
_MODULES = {
    "Method": "forecasting.methods.base",
    "Requests": "forecasting.inputs.requests",
    "Training": "forecasting.methods.base",
    "Workspace": "workspace.facade",
    "register_method": "forecasting.methods.registry",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
