"""Cells to values: numbers, times and coordinates."""
