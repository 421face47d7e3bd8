"""Runs a command, and kills it with SIGKILL just after the nth statement that begins so."""

import signal
import subprocess
import sys

KILLED_IN_MID_WRITE = """
import os, signal, sys
import sqlalchemy as sa
from dbafs_core.cli.main import main

beginning, left = sys.argv[1], int(sys.argv[2])

@sa.event.listens_for(sa.Engine, "after_cursor_execute")
def count_down(connection, cursor, statement, *_):
    global left
    left -= statement.lstrip().startswith(beginning)
    if not left:
        os.kill(os.getpid(), signal.SIGKILL)

main(sys.argv[3:])
"""


def kill_during(beginning, count, *arguments):
    command = [sys.executable, "-c", KILLED_IN_MID_WRITE, beginning, count, *arguments]
    finished = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert finished.returncode == -signal.SIGKILL, finished.stderr
