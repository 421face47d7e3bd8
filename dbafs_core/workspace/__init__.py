"""Wires storage to the algorithms. Holds no mathematics."""
