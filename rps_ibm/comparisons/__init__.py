"""Runs beside their deterministic theory."""
