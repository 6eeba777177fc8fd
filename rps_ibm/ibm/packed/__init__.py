"""The kernel for many runs at once, one bit for each: what physicists call multispin coding.

Runs that share a stream pick the same pair at every step, so one logical operation can serve them all. `run`
is the face to Python, and `_kernel` the loop over generations. `_planes` holds the states as bits, `masks`
the rates, `listing` turns the stream into a list of steps, and `circuit` is the code that applies it.
On a large lattice, `_piles` first reorders the steps for the processor's cache. Local rates become masks by
way of `_neighbours`, `_intervals` and `choices`, and `counters` gives the densities.
"""
