"""For commands that run until they are stopped."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event


@contextmanager
def until_interrupted() -> Iterator[Event]:
    """Ctrl-C or SIGTERM ends the work at once. Every write is a transaction, so none is torn."""
    # A shell starts background jobs with SIGINT ignored, so that one is set too.
    stopping = signal.SIGINT, signal.SIGTERM
    earlier = {number: signal.signal(number, signal.default_int_handler) for number in stopping}
    try:
        with suppress(KeyboardInterrupt):
            yield Event()
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
