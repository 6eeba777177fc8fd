"""The kernel for many runs at once, one bit for each."""
