"""The table of transitions as the kernels take it: its rates, and the fates that it allows."""
