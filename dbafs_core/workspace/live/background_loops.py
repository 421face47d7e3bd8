"""Keeps the loops up to date beside a process that must not pause for them."""

import logging
import time

import pandas as pd

from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.progress import Progress
from dbafs_core.workspace.city import City
from dbafs_core.workspace.live.background import BackgroundJob
from dbafs_core.workspace.preparing import update_and_prepare

log = logging.getLogger("dbafs")

ASK_EVERY_S = 600
ENOUGH_TO_LEARN_FROM = pd.Timedelta(hours=6)


class BackgroundLoops:
    """One update at a time, in a thread. A failure is logged, and tried again later."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._job = BackgroundJob()
        self._asked_at_s = -float("inf")

    def run_if_due(self) -> None:
        if time.monotonic() - self._asked_at_s < ASK_EVERY_S or not self._has_enough_data():
            return
        if not self._job.state.running:
            self._asked_at_s = time.monotonic()
            self._job.start(self._update)

    def finish(self) -> None:
        """Wait for a running update."""
        self._job.wait()

    def close(self) -> None:
        """Abandon a running update at its next report of progress. The stored fit stays."""
        self._job.stop()
        self._job.wait()

    def _has_enough_data(self) -> bool:
        try:
            history = self._city.history()
        except DbafsError:
            return False
        return history.last - history.first >= ENOUGH_TO_LEARN_FROM

    def _update(self, progress: Progress) -> None:
        try:
            done = update_and_prepare(self._city, progress, polling=True)
        except NotReadyError:
            return
        except DbafsError as error:
            log.warning("The loops could not run: %s", error)
            return
        for ran, name in ((done.clustered, "cluster"), (done.fitted, "model")):
            if ran:
                log.info("Ran the %s loop.", name)
