"""A simulated city, for the demo, the tests and the benchmarks."""

from dbafs_core.simulation.fleet import simulate
from dbafs_core.simulation.scenario import Scenario

__all__ = ["Scenario", "simulate"]
