"""Measure how much more alike the tiles are than the model makes them, and warn where that matters.

Tiles share their picks, so sites a whole number of tiles apart are slightly correlated, as much one tile
apart as further. To tell that from the lattice's own patterns, the tiles are taken in two halves, and the
sites of one are compared with those at the same position in the other. That is done for the presence of each
state, and for *interfaces*: whether a site differs from the next.

That gives ``tile_correlation``. How much it matters depends on the number of tiles, and on how much a tile's
total varies anyway. ``tile_excess`` allows for both: it is a rough estimate of the share by which the
variance of the lattice's total is too large. It mostly errs on the high side, since it leaves out that
neighbouring positions often make up for one another.
"""

from __future__ import annotations

import warnings

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Floats, Integers
from rps_ibm._plumbing.jit import inlined, kernel
from rps_ibm._plumbing.messages import Argument, Message
from rps_ibm.ibm._simd import WORDS, Vector, bits_set, load, words
from rps_ibm.ibm.packed.counters import COUNT_DIGITS, fill_counters, runs_holding
from rps_ibm.ibm.packed.masks import Bits, new_bits
from rps_ibm.ibm.tiled._layout import TileLayout

_SAMPLE_EVERY = 64  # generations. A sample costs about as much as two
_EARLY_SAMPLES = (1, 4, 16)  # or a species that dies out quickly would never be seen
MEASUREMENTS = ("tile_correlation", "tile_excess")
LARGEST_HARMLESS = 0.5  # of the excess, chosen from the comparisons in experiments/tiles


class TileCorrelationWarning(UserWarning):
    """The tiles of a run were so much alike that its statistics may be wrong."""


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


def measured_error(layout: TileLayout, planes: Bits, sums: Floats) -> dict[str, float]:
    """Return the MEASUREMENTS, each the largest for any row of the ``sums`` of `add_sample`, or 0."""
    has_varied = sums[:, 1] > 0
    covariance, variance = sums[has_varied].T
    correlation = covariance / variance
    # Sites that clump make a tile's total vary more by itself, so that the same covariance matters less.
    clumping = np.maximum(1, _clumping(layout, planes, states=len(sums) - 1)[has_varied])
    excess = correlation / clumping * (len(layout.tile_starts) - 1)
    return {
        name: float(each.max(initial=0))
        for name, each in zip(MEASUREMENTS, (correlation, excess), strict=True)
    }


def _clumping(layout: TileLayout, planes: Bits, states: int) -> Floats:
    """Return, for each state and for interfaces, the variance of the tiles' totals over the binomial one."""
    lines = planes.reshape(-1, layout.line_length, layout.depth, WORDS)
    differences = lines[:, layout.deme_size :] ^ lines[:, : -layout.deme_size]
    sites, pairs = len(planes) // layout.depth, differences.shape[0] * differences.shape[1]
    interfaces = new_bits(1, pairs)[0]
    interfaces[:] = np.bitwise_or.reduce(differences, axis=2).reshape(pairs, WORDS)
    species = _totals(planes, layout.depth, states - 1)
    totals = np.vstack([sites - species.sum(axis=0), species, _totals(interfaces, 1, 1)])
    totals = totals[:, : len(layout.tile_starts)]
    binomial = totals.mean(axis=1) * (1 - totals.mean(axis=1) / np.r_[[sites] * states, pairs])
    return np.divide(totals.var(axis=1), binomial, out=np.zeros(len(totals)), where=binomial > 0)


def _totals(planes: Bits, depth: int, species: int) -> Integers:
    """Return how many rows hold each species, by species and lane."""
    counters = np.zeros((species, COUNT_DIGITS, WORDS), np.uint64)
    digits = _fill_counters(planes, depth, counters)
    bits = np.unpackbits(counters[:, :digits].view(np.uint8), axis=2, bitorder="little")
    return 2 ** np.arange(digits, dtype=np.int64) @ bits


@kernel(_nrt=False)
def _fill_counters(planes: Bits, depth: int, counters: Bits) -> int:
    """Do `fill_counters` for Python."""
    return fill_counters(planes, depth, counters)


def warn_if_tiles_are_correlated(result: xr.Dataset) -> None:
    """Warn, at the caller's caller, if the tiles of any run of ``result`` were too much alike."""
    if "tile_excess" not in result:
        return
    values = result["tile_excess"].values
    if count := np.count_nonzero(values > LARGEST_HARMLESS):
        runs = "this run" if values.size == 1 else f"{count:,} of {values.size:,} runs"
        slowing = "divide all rates by 4"
        if "time_unit" in result:  # normalising would undo that
            slowing = "multiply all rates by time_unit / 4 instead of normalising them,"
        correlation, excess = float(result["tile_correlation"].max()), np.nanmax(values)
        message = Message(
            f"the tiles of {runs} were correlated by up to {correlation:.2g}, which may add {excess:.0%} to "
            "a variance. Means and extinction times can then be wrong too. To lessen it, "
            f"{slowing} and run 4 times as long; or check with ",
            Argument("tiled", False),
        )
        warnings.warn(message, TileCorrelationWarning, stacklevel=3)
