"""Our results: their provenance, and their way to a file and back.

`files` has the public `save` and `load`. They make a Dataset `_storable`, and `netcdf` writes and reads it.
Every result carries its `provenance`, from which `rerun` computes it again. Work that is not finished is kept
in a `database`: a run's `checkpoint`, or a sweep's store.
"""
