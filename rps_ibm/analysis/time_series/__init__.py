"""Measurements of how a run changes in time."""
