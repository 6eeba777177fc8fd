"""The event stream: which pair each step picks, and the uniform draw that decides what happens to it."""
