"""Simulated towns, for the demo, the tests and the trials of plans."""

from dbafs_core.simulation.running import Simulation, simulate
from dbafs_core.simulation.scenario import Scenario

__all__ = ["Scenario", "Simulation", "simulate"]
