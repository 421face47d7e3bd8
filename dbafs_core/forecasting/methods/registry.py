"""Which forecasting methods there are: the built-in ones, and those of installed packages."""

import re
import warnings
import zlib
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points

from dbafs_core.errors import DbafsError
from dbafs_core.forecasting.methods.adaptive.method import Adaptive
from dbafs_core.forecasting.methods.base import Method
from dbafs_core.forecasting.methods.fleet.method import Fleet
from dbafs_core.forecasting.methods.simple import Mean, Naive, Usual
from dbafs_core.forecasting.methods.thesis.method import Thesis

ENTRY_POINT_GROUP = "dbafs.methods"
BUILT_IN: dict[str, Method] = {
    "fleet": Fleet(),
    "adaptive": Adaptive(),
    "dbafs": Thesis(),
    "usual": Usual(),
    "naive": Naive(),
    "mean": Mean(),
}

_SPARE_COLOURS = ("#009e73", "#cc79a7", "#882255", "#332288", "#999933")
_registered: dict[str, Method] = {}


@dataclass(frozen=True)
class Description:
    summary: str
    description: str
    colour: str


def methods() -> dict[str, Method]:
    """By name. Of two that validate equally well, the earlier wins."""
    return BUILT_IN | _installed() | _registered


def register_method(name: str, method: type[Method]) -> None:
    """Add a method for the life of this process, as an entry point does for good.

    Parameters
    ----------
    name : str
        Lower-case letters, digits, "-" and "_". A second method of that name replaces the first.
    method : type
        A subclass of `Method`.

    Raises
    ------
    DbafsError
        If the name is unfit or that of a built-in method, or the class is no `Method`.
    """
    _registered[name] = _checked(name, method)


def check_method(name: str) -> str:
    if name not in methods():
        raise DbafsError(
            f"{name!r} is not a method. Choose one of {', '.join(methods())}, or install the "
            "package that adds it."
        )
    return name


def describe(name: str) -> Description:
    """Also of a method that has been uninstalled since it was scored."""
    spare = _SPARE_COLOURS[zlib.crc32(name.encode()) % len(_SPARE_COLOURS)]
    if (method := methods().get(name)) is None:
        return Description("no longer installed", "Its package is no longer installed.", spare)
    colour = method.colour if re.fullmatch("#[0-9a-fA-F]{6}", method.colour) else spare
    return Description(method.summary or "an added method", method.description, colour)


@cache
def _installed() -> dict[str, Method]:
    found = {}
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        try:
            found[entry.name] = _checked(entry.name, entry.load())
        except Exception as error:  # another package's fault must not close a workspace
            warnings.warn(f"The method {entry.name!r} is left out: {error}", stacklevel=2)
    return found


def _checked(name: str, method: object) -> Method:
    if name in (*BUILT_IN, "auto") or not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
        raise DbafsError(
            f"{name!r} cannot name a method. Use lower-case letters, digits, - and _, and none "
            f"of: auto, {', '.join(BUILT_IN)}."
        )
    if not (isinstance(method, type) and issubclass(method, Method)):
        raise DbafsError(f"{method!r} is no subclass of dbafs_core.Method.")
    return method()
