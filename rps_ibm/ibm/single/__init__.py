"""The kernel for one run at a time."""
