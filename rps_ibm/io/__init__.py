"""Tables and run files in; NetCDF out and back; provenance."""
