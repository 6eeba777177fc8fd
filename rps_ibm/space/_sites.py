"""The members of `Space` as functions."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm.space._base import Space


def base_of(space: Space) -> Any:
    return space._base


def dims_of(space: Space) -> tuple[str, ...]:
    return space._dims


def habitat_of(space: Space) -> Flags | None:
    return space._habitat


def gathered(space: Space, states: NDArray[Any]) -> NDArray[Any]:
    return space._to_habitable(states)


def scattered(space: Space, cells: NDArray[Any]) -> NDArray[Any]:
    return space._from_habitable(cells)


def fields_of(space: Space) -> dict[str, Floats]:
    return space._habitable_fields()


def neighbour_matrix(space: Space) -> Any:
    return space._neighbour_matrix()
