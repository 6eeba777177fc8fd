"""Bundles: 256 replicates share their picks, and each sees the chance and the space in a way of its own."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.jit import inlined
from rps_ibm._plumbing.on_demand import on_demand
from rps_ibm.ibm.stream.geometry import HEXAGONAL_SHIFT, NO_SYMMETRY, SHUFFLE, Geometry
from rps_ibm.running.seeds import BUNDLE, CHANCE_ORDER, SITE_ORDER, below, stream_key


class Stream(NamedTuple):
    seed: int
    replicate: int
    bundled: bool


@inlined
def events_key(stream: Stream) -> Any:
    """The key of the picks and chances. A bundle's is that of a replicate number that no run can have."""
    return stream_key(stream.seed, ~(stream.replicate // BUNDLE) if stream.bundled else stream.replicate)


def new_view(space: Geometry, bundled: bool) -> NDArray[np.uint32]:
    """Room for `fill_view`; empty where a run takes the picks as they are."""
    return np.empty(space.sites if bundled and space.symmetry != NO_SYMMETRY else 0, dtype=np.uint32)


@on_demand
def fill_shuffle(seed: int, replicate: int, shuffle: NDArray[np.uint8]) -> None:
    """The leading byte that this replicate has, for each that its bundle draws."""
    _permutation(stream_key(seed, replicate), CHANCE_ORDER, shuffle, len(shuffle))


@on_demand
def fill_view(space: Geometry, seed: int, replicate: int, view: NDArray[np.uint32]) -> None:
    """The site that this replicate takes, for each that its bundle picks."""
    if not len(view):
        return
    key, height, width = stream_key(seed, replicate), space.height, space.width
    if space.symmetry == SHUFFLE:
        _permutation(key, SITE_ORDER, view, space.places)
    else:
        layers, rest = divmod(np.int64(below(space.places, key, SITE_ORDER, 0)), height * width)
        down, right = divmod(rest, width)
        for line in range(space.depth * height):
            z, y = divmod(line, height)
            turns, row = divmod(y + down, height)
            shift = right
            if space.symmetry == HEXAGONAL_SHIFT:
                shift = (right + turns * (height // 2) + row // 2 - y // 2) % width
            first = ((z + layers) % space.depth * height + row) * width
            for x in range(width):
                view[line * width + x] = first + x + shift - (width if x + shift >= width else 0)
    if space.deme_size > 1:
        for site in range(space.sites - 1, -1, -1):
            view[site] = view[site // space.deme_size] * space.deme_size + site % space.deme_size


@inlined
def _permutation(key: Any, purpose: int, order: Any, count: int) -> None:
    for index in range(count):
        other = below(index + 1, key, purpose, index)
        order[index] = order[other]
        order[other] = index
