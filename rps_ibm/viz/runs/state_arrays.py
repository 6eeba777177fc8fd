"""A state as an array, and the part of it that a picture shows.

A state is either integer cells in the shape of the space (0 is empty, 1 the first species), or a field:
float densities of the shape (species, *sides).
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.messages import Argument, InputError

StateArray = NDArray[np.number | np.bool_]  # a mask is cut to size as a state is


def is_field(state: StateArray) -> bool:
    """Return whether ``state`` holds densities, and not individuals."""
    return state.dtype.kind == "f"


def sides_of(state: StateArray) -> tuple[int, ...]:
    """Return the shape of ``state``, without a field's axis of species."""
    return state.shape[1:] if is_field(state) else state.shape


def layer_index(depth: int, layer: int | None) -> int:
    """Return the checked z of the slice to show, of ``depth`` slices: by default the middle one."""
    return depth // 2 if layer is None else whole_number("layer", layer, 0, depth - 1)


def plane_of(state: StateArray, layer: int | None = None) -> StateArray:
    """Return one slice of a 3D state, and any other state as it is."""
    sides = sides_of(state)
    if len(sides) == 3:
        return state[..., layer_index(sides[0], layer), :, :]
    if layer is not None:
        raise InputError(Argument("layer"), " picks a slice of a 3D lattice, and this one is not 3D")
    return state


def thinned(state: StateArray, longest_side: int) -> StateArray:
    """Return every k-th site along each axis, with the least k for which no side exceeds ``longest_side``."""
    sides = sides_of(state)
    every_kth = slice(None, None, math.ceil(max(sides) / longest_side))
    along_sides = (every_kth,) * len(sides)
    return state[(slice(None), *along_sides)] if is_field(state) else state[along_sides]
