"""One short script per published result. ``python -m experiments`` runs them and writes a report."""
