"""Statistics over the replicates of a sweep."""
