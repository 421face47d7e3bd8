"""The ways in which reading can fail, so that callers can tell which to survive."""

from dbafs_core.errors import DbafsError


class UnreadableFileError(DbafsError):
    """A file is damaged or holds something else. In a folder, the other files still count."""

    def __init__(self, name: str, problem: str) -> None:
        super().__init__(f"{name} {problem}")
        self.name = name
        self.problem = problem


class AmbiguousError(DbafsError):
    """The input has two readings, and only its owner knows which is right."""


class AmbiguousDatesError(AmbiguousError):
    """No date shows whether the day or the month comes first."""


class LimitError(DbafsError):
    """The input is beyond one of the stated limits."""


def quoted(value: object, width: int = 60) -> str:
    """A user's value, made short and printable for a message."""
    text = str(value)
    return repr(text if len(text) <= width else text[: width - 3] + "...")
