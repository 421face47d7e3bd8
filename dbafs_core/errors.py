"""Errors that a user can act on. Each message names the cause and the fix."""


class DbafsError(Exception):
    """A mistake in the input, the settings or the request."""


class NotReadyError(DbafsError):
    """The workspace lacks the data or the fit that the request needs."""


class OutsideAreaError(DbafsError):
    """The requested place lies outside the system area."""
