"""Outlines and zones."""
