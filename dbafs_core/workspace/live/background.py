"""Long work on a thread of its own, so that it outlives the page that started it."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass

from dbafs_core.errors import DbafsError
from dbafs_core.progress import Progress

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class JobState:
    running: bool = False
    what: str = ""
    fraction: float = 0.0
    error: str | None = None  # why the last run failed


class _StoppedError(Exception):
    pass


class BackgroundJob:
    """One run at a time. Any thread may start it, stop it or read its `state`."""

    def __init__(self) -> None:
        self.state = JobState()
        self._starting, self._stopping = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, work: Callable[[Progress], object]) -> None:
        with self._starting:
            if self.state.running:
                raise DbafsError("A run is already under way. Wait for it, or stop it first.")
            self.state = JobState(running=True, what="Starting")
            self._stopping.clear()
            self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
            self._thread.start()

    def stop(self) -> None:
        """The work ends when it next reports progress."""
        self._stopping.set()

    def wait(self) -> JobState:
        if self._thread is not None:
            self._thread.join()
        return self.state

    def _report(self, what: str, fraction: float) -> None:
        if self._stopping.is_set():
            raise _StoppedError
        self.state = JobState(running=True, what=what, fraction=fraction)

    def _run(self, work: Callable[[Progress], object]) -> None:
        failure = None
        try:
            work(self._report)
        except _StoppedError:
            pass
        except DbafsError as error:
            failure = str(error)
        except Exception:
            _log.exception("A background run failed")
            failure = "The run failed unexpectedly. The server's log has the details."
        self.state = JobState(error=failure)
