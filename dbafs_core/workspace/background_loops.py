"""Keeps the loops up to date beside a process that must not pause for them."""

import logging
import threading
import time

import pandas as pd

from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.workspace.city import City
from dbafs_core.workspace.updating import update

log = logging.getLogger("dbafs")

ASK_EVERY_S = 600
ENOUGH_TO_LEARN_FROM = pd.Timedelta(hours=6)


class _StoppedError(Exception):
    pass


class BackgroundLoops:
    """One update at a time, in a thread. A failure is logged, and tried again later."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._thread: threading.Thread | None = None
        self._asked_at_s = -float("inf")
        self._stopping = threading.Event()

    def run_if_due(self) -> None:
        if time.monotonic() - self._asked_at_s < ASK_EVERY_S or not self._has_enough_data():
            return
        if self._thread is None or not self._thread.is_alive():
            self._asked_at_s = time.monotonic()
            self._thread = threading.Thread(target=self._update, name="dbafs-loops")
            self._thread.start()

    def finish(self) -> None:
        """Wait for a running update."""
        if self._thread is not None:
            self._thread.join()

    def stop(self) -> None:
        """Abandon a running update at its next report of progress. The stored fit stays."""
        self._stopping.set()
        self.finish()

    def _has_enough_data(self) -> bool:
        try:
            history = self._city.history()
        except DbafsError:
            return False
        return history.last - history.first >= ENOUGH_TO_LEARN_FROM

    def _update(self) -> None:
        try:
            done = update(self._city, self._check_for_stop)
        except (_StoppedError, NotReadyError):
            return
        except DbafsError as error:
            log.warning("The loops could not run: %s", error)
            return
        for ran, name in ((done.clustered, "cluster"), (done.fitted, "model")):
            if ran:
                log.info("Ran the %s loop.", name)

    def _check_for_stop(self, what: str, fraction: float) -> None:
        if self._stopping.is_set():
            raise _StoppedError
