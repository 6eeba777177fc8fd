"""Measurements of a state's pattern in space."""
