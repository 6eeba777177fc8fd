"""Domains, and the fronts between them, in one dimension."""
