"""Works out the rest of the demo's pages once its dashboard is open.

This takes a process of its own, at low priority: on a thread, compiling the regime sampler would
hold up the visitor's first clicks.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

from dbafs_core.errors import DbafsError, NotReadyError
from dbafs_core.progress import Progress, part
from dbafs_core.workspace.city import City
from dbafs_core.workspace.demo import run_missing_backtests
from dbafs_core.workspace.facade import Workspace
from dbafs_core.workspace.preparing import prepare_pages


def finish_in_background(demo: Workspace) -> None:
    """The Regimes page, which is prepared last, follows the work as it does any run."""
    regimes = demo.regimes
    with suppress(NotReadyError):  # its data can be removed, like any city's
        if not (demo.read_only or regimes.stored() or regimes.first_look()):
            regimes.job.start(partial(_finish_apart, demo.folder))


def _finish_apart(folder: Path, progress: Progress) -> None:
    # -P keeps the current folder off the import path: a user's files must not shadow libraries.
    command = [sys.executable, "-P", "-m", __name__, str(folder)]
    # If this side stops reading, or its process ends, the other's next report ends it too.
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            progress(*json.loads(line))
    if process.returncode:
        raise DbafsError("The demo's pages could not be prepared. The server's log says why.")


def _report(what: str, fraction: float) -> None:
    os.write(sys.stdout.fileno(), f"{json.dumps([what, fraction])}\n".encode())


def _finish(city: City) -> None:
    with suppress(NotReadyError):  # its models may have been replaced
        run_missing_backtests(city, part(_report, 0, 0.15))
    for note in prepare_pages(city, part(_report, 0.15, 1)):
        print(note, file=sys.stderr)


if __name__ == "__main__":
    if sys.platform != "win32":
        os.nice(10)
    with suppress(BrokenPipeError, KeyboardInterrupt):
        _finish(City(sys.argv[1]))
