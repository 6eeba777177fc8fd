"""The event stream: which pair each step picks, and the uniform draw that decides what happens to it.

Neither depends on the state of a run, so both are worked out ahead, for a block of steps at a time. Read
`events` (the random numbers), `geometry` (the space), `decode` (from numbers to sites) and then `bundle`.
"""
