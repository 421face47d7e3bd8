"""What batteries add to a task, from tables small enough to work out by hand."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from dbafs_core.planning.shift.futures import step_at
from dbafs_core.planning.shift.scene import unnamed
from dbafs_core.planning.shift.tasks import Task
from dbafs_core.planning.shift.worths import Tables, Worths
from dbafs_core.planning.territory import Place

HERE, BUSY, QUIET = Place(0, 0), 0, 1
LOW, FLAT = (replace(unnamed(HERE), row=row) for row in (0, -2))

# Two steps, two spots and two vehicles on offer. At first the batteries of the two cost 0.8 rides,
# so a full one is 0.4 better than a usual one; a step later, with 1.5 vehicles left, 0.2.
WORTHS = Worths(
    SimpleNamespace(step_of=step_at),
    Tables(
        dropped=np.zeros((2, 3)),
        woken=np.array([[2, 0.1, 0], [1, 0.05, 0]]),
        taken=np.zeros((2, 2)),
        found=np.array([[1, 1], [0.5, 1]]),
        recharged=np.array([[0.7, 0.1], [0.25, 0.05]]),
        hastened=np.array([[0.3, 0], [0.2, 0]]),
    ),
    depth=np.zeros(3),
)


@pytest.mark.parametrize(
    ("task", "rides"),
    [
        (Task("load", HERE), 0.4),
        (Task("load", HERE, minute=15), 0.2),
        (Task("swap", HERE, BUSY, FLAT), 0.4),
        (Task("swap", HERE, QUIET, FLAT), 0.1),
        (Task("swap", HERE, BUSY, LOW), 0.7),
        (Task("collect", HERE, BUSY, LOW), -0.3),
        (Task("drop", HERE, BUSY), 0),
    ],
)
def test_a_battery_counts_once_and_only_where_its_vehicle_is_wanted(task, rides):
    assert WORTHS.battery_rides([task]) == pytest.approx(rides)


def test_the_solver_is_offered_the_full_battery_on_top_of_the_vehicle():
    tasks = [Task("load", HERE), Task("swap", HERE, BUSY, FLAT), Task("swap", HERE, QUIET, FLAT)]
    assert WORTHS.rides(tasks) == pytest.approx(np.array([[0.4, 2.4, 0.2], [0.2, 1.2, 0.1]]))
