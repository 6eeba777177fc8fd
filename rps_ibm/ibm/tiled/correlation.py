"""Measure how much more alike the tiles are than the model makes them, and warn where that matters.

Tiles share their picks, so sites a whole number of tiles apart are slightly correlated, as much one tile
apart as further. To tell that from the lattice's own patterns, the tiles are taken in two halves, and the
sites of one are compared with those at the same position in the other. That is done for the presence of each
state, and for *interfaces*: whether a site differs from the next. The largest correlation is reported.
"""

from __future__ import annotations

import warnings

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.jit import inlined, kernel
from rps_ibm._plumbing.messages import Argument, Message
from rps_ibm.ibm._simd import WORDS, Vector, bits_set, load, words
from rps_ibm.ibm.packed.counters import runs_holding
from rps_ibm.ibm.packed.masks import Bits
from rps_ibm.ibm.tiled._layout import TileLayout

_SAMPLE_EVERY = 64  # generations. A sample costs about as much as two
_EARLY_SAMPLES = (1, 4, 16)  # or a species that dies out quickly would never be seen
LARGEST_HARMLESS = 0.01


class TileCorrelationWarning(UserWarning):
    """The tiles of a run were so much alike that its fluctuations are likely to be too large."""


@kernel(_nrt=False)
def is_sampled(generation: int) -> bool:
    """Return whether a run that passes this generation calls `add_sample`."""
    return generation % _SAMPLE_EVERY == 0 or generation in _EARLY_SAMPLES


@kernel(_nrt=False)
def add_sample(layout: TileLayout, planes: Bits, halves: Bits, sums: Floats) -> None:
    """Add the present covariance between the two ``halves`` of the lanes, and a site's variance, to ``sums``.

    That has a row for each state, and a last one for interfaces.
    """
    first_half, second_half = load(halves, 0), load(halves, WORDS)
    in_first, in_second, depth = bits_set(first_half), bits_set(second_half), layout.depth
    length = layout.line_length - layout.deme_size  # the last place of a line has no next
    rows = len(layout.line_starts) * length
    for kind in range(len(sums)):
        first_sum = second_sum = products = 0
        for line_start in range(0, len(planes) // depth, layout.line_length):
            for row in range(line_start, line_start + length):
                if kind < len(sums) - 1:
                    tiles = runs_holding(planes, depth, row, kind)
                else:
                    tiles = _tiles_differing(planes, depth, row, row + layout.deme_size)
                first, second = bits_set(tiles & first_half), bits_set(tiles & second_half)
                first_sum += first
                second_sum += second
                products += first * second
        share = (first_sum + second_sum) / (rows * (in_first + in_second))
        sums[kind, 0] += (products / rows - first_sum / rows * (second_sum / rows)) / (in_first * in_second)
        sums[kind, 1] += share * (1 - share)


@inlined
def _tiles_differing(planes: Bits, depth: int, row: int, other_row: int) -> Vector:
    """Return the lanes in which two rows hold different states."""
    tiles = words(0)
    for digit in range(depth):
        one, other = (row * depth + digit) * WORDS, (other_row * depth + digit) * WORDS
        tiles = tiles | (load(planes, one) ^ load(planes, other))
    return tiles


def largest_correlation(sums: Floats) -> float:
    """Return the largest correlation of those that `add_sample` has summed, or 0 if nothing varied."""
    covariance, variance = sums[sums[:, 1] > 0].T
    return float(np.max(covariance / variance, initial=0))


def warn_if_tiles_are_correlated(result: xr.Dataset) -> None:
    """Warn, at the caller's caller, if the tiles of any run of ``result`` were too much alike."""
    if "tile_correlation" not in result:
        return
    values = result["tile_correlation"].values
    if count := np.count_nonzero(values > LARGEST_HARMLESS):
        runs = "this run" if values.size == 1 else f"{count:,} of {values.size:,} runs"
        message = Message(
            f"the tiles of {runs} were correlated by up to {np.nanmax(values):.2g}, so its fluctuations "
            "are likely to be too large. Means usually hold. To "
            "lessen it, divide all rates by 4 and run 4 times as long; or check with ",
            Argument("tiled", False),
        )
        warnings.warn(message, TileCorrelationWarning, stacklevel=3)
