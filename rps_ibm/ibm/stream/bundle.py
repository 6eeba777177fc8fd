"""Bundles: 256 replicates that share one event stream, so that the many-run kernel can step them together.

With the same picks and draws, the replicates would be nearly copies of each other. So each sees the stream
through two permutations of its own. Its *byte map* shuffles the leading byte of every draw. Its *site map* is
a symmetry of the space, if that has any: a shift of a torus, or a shuffle of well-mixed sites. Neither
changes a run's distribution.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.jit import inlined
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm.stream.events import StreamKey
from rps_ibm.ibm.stream.geometry import HEXAGONAL_SHIFT, NO_SYMMETRY, SHUFFLE, Geometry
from rps_ibm.running.seeds import BUNDLE, DRAW_ORDER, SITE_ORDER, below, stream_key

ByteMap: TypeAlias = NDArray[np.uint8]  # a replicate's leading byte, for each that its bundle draws
SiteMap: TypeAlias = NDArray[np.uint32]  # its site, for each that its bundle picks; empty if they are equal


class Stream(NamedTuple):
    """The name of a run's random numbers."""

    seed: int
    replicate: int
    bundled: bool  # whether the replicate shares the stream of its bundle


@inlined
def events_key(stream: Stream) -> StreamKey:
    """Return the key of the picks and draws. A bundle's is that of a replicate number that no run has."""
    return stream_key(stream.seed, ~(stream.replicate // BUNDLE) if stream.bundled else stream.replicate)


def new_site_map(space: Geometry, bundled: bool) -> SiteMap:
    """Return an array for `fill_site_map`. It is empty if a run takes the picks as they are."""
    return np.empty(space.sites if bundled and space.symmetry != NO_SYMMETRY else 0, dtype=np.uint32)


@on_demand
def fill_byte_map(seed: int, replicate: int, byte_map: ByteMap) -> None:
    """Write a replicate's permutation of the draws' leading byte."""
    _fill_permutation(stream_key(seed, replicate), DRAW_ORDER, byte_map, len(byte_map))


@on_demand
def fill_site_map(space: Geometry, seed: int, replicate: int, site_map: SiteMap) -> None:
    """Write a replicate's permutation of the sites, unless ``site_map`` is empty."""
    if not len(site_map):
        return
    key = stream_key(seed, replicate)
    if space.symmetry == SHUFFLE:
        _fill_permutation(key, SITE_ORDER, site_map, space.places)
    else:
        _fill_shift(space, np.int64(below(space.places, key, SITE_ORDER, 0)), site_map)
    size = space.deme_size
    if size > 1:  # from demes to their sites, backwards so that no deme is overwritten before it is read
        for site in range(space.sites - 1, -1, -1):
            site_map[site] = site_map[site // size] * size + site % size


@inlined
def _fill_shift(space: Geometry, origin: int, site_map: SiteMap) -> None:
    """Write the shift of a periodic lattice that takes place 0 to ``origin``."""
    height, width = space.height, space.width
    layers, rest = divmod(origin, height * width)
    down, right = divmod(rest, width)
    for line in range(space.depth * height):
        z, y = divmod(line, height)
        wraps, new_y = divmod(y + down, height)
        shift = right
        if space.symmetry == HEXAGONAL_SHIFT:  # a column of hexagons slants by one site in two rows
            shift = (right + wraps * (height // 2) + new_y // 2 - y // 2) % width
        first = ((z + layers) % space.depth * height + new_y) * width
        for x in range(width):
            site_map[line * width + x] = first + x + shift - (width if x + shift >= width else 0)


@inlined
def _fill_permutation(key: StreamKey, purpose: int, order: ByteMap | SiteMap, count: int) -> None:
    """Write a uniform permutation of ``range(count)``, by the Fisher–Yates shuffle."""
    for index in range(count):
        other = below(index + 1, key, purpose, index)
        order[index] = order[other]
        order[other] = index
