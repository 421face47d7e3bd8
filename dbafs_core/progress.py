"""How long work reports its progress, whoever draws it."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is being done, and the share of the whole that is finished (0 to 1)."""


def silent(what: str, fraction: float) -> None:
    """Report nothing."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """The reporter for a stage that takes the whole from `start` to `end`."""
    return lambda what, fraction: progress(what, start + (end - start) * fraction)
