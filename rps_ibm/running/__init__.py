"""What every engine shares: stop rules, seeds, starts and parameter points."""
