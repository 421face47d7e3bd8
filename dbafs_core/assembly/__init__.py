"""Builds the fleet at each moment from polls, slow sweeps, staggered reports or a log of events."""

from dbafs_core.assembly.assembler import Assembly

__all__ = ["Assembly"]
