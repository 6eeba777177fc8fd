"""What every engine shares: the driver, records, stop rules, seeds, starts and parameter points."""
