"""Count the sites that hold a state, 32 at a time."""

from __future__ import annotations

import numpy as np
from numba import uint64

from rps_ibm._plumbing.arrays import Cells
from rps_ibm._plumbing.jit import inlined
from rps_ibm.ibm._simd import BYTES, equal, lane, load, octets, words


@inlined
def count_state(cells: Cells, first: int, stop: int, state: int) -> int:
    """Return how many of ``cells[first:stop]`` hold ``state``."""
    vectors_stop = stop - (stop - first) % BYTES
    count = 0
    for start in range(first, vectors_stop, 255 * BYTES):  # a byte can tally 255
        tallies = octets(0)
        for index in range(start, min(vectors_stop, start + 255 * BYTES), BYTES):
            tallies = tallies - equal(octets(load(cells, index)), state)  # a match is -1
        # Add up the 32 tallies: in pairs of 16 bits, then across the words, then by one multiplication.
        pairs = (words(tallies) & 0x00FF00FF00FF00FF) + ((words(tallies) >> 8) & 0x00FF00FF00FF00FF)
        quarters = lane(pairs, 0) + lane(pairs, 1) + lane(pairs, 2) + lane(pairs, 3)
        count += int(np.int64((quarters * uint64(0x0001000100010001)) >> uint64(48)))
    for index in range(vectors_stop, stop):
        count += cells[uint64(index)] == state
    return count
