"""Lattices, and where a move from one of their sites leads."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import number, one_of, whole_number
from rps_ibm.space._base import Fields, Value, check_sites, checked_fields, numbers_of_shape

NOWHERE = -1

_MOST_MOVES = 2**16


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Lattice(Value):
    """A line, square or cubic lattice: ``Lattice(600)`` is a ring and ``Lattice((100, 100))`` a torus.

    - ``boundary``: ``"periodic"`` or ``"closed"``. An axis of length 1 has no neighbours along it. On a
      periodic axis of length 2, both directions lead to the same neighbour.
    - ``neighbourhood``: ``"von_neumann"`` (sites that share a face), ``"moore"`` (corners too) or, in two
      dimensions, ``"hexagonal"`` (six neighbours; odd rows lie half a site to the right).
    - ``radius``: the neighbours are all sites within this many steps of the neighbourhood.
    - ``long_range``: in this share of the steps, the partner is any other site.
    - ``mask``: true where a site is habitable. The others hold 0, and are never picked or counted.
    - ``fields``: arrays by name, for a model's rates to use.
    """

    shape: tuple[int, ...]
    boundary: Literal["periodic", "closed"]
    neighbourhood: Literal["von_neumann", "moore", "hexagonal"]
    radius: int = 1
    long_range: float = 0.0
    mask: NDArray[np.bool_] | None = None
    fields: Mapping[str, Floats] = field(default_factory=Fields)

    def __init__(
        self,
        shape: int | Sequence[int],
        boundary: str = "periodic",
        neighbourhood: str = "von_neumann",
        *,
        radius: int = 1,
        long_range: float = 0.0,
        mask: ArrayLike | None = None,
        fields: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        given = np.ravel(np.array(shape, dtype=object))
        sides = tuple(whole_number("a lattice side", side, minimum=1) for side in given)
        if not 1 <= len(sides) <= 3:
            raise ValueError(f"a lattice has 1, 2 or 3 sides, not {len(sides)}")
        check_sites(math.prod(sides), "a lattice")
        habitable = None if mask is None else _checked_mask(mask, sides)
        self._set(
            shape=sides,
            boundary=one_of("boundary", boundary, ("periodic", "closed")),
            neighbourhood=one_of("neighbourhood", neighbourhood, ("von_neumann", "moore", "hexagonal")),
            radius=whole_number("radius", radius, 1),
            long_range=number("long_range", long_range, 0, 1),
            mask=habitable,
            fields=checked_fields(fields, sides, habitable),
        )
        if neighbourhood == "hexagonal" and (len(sides) != 2 or min(sides) < 2):
            raise ValueError(f"a hexagonal lattice has two sides, each of 2 or more, not {sides}")
        if (2 * self.radius + 1) ** sum(side > 1 for side in sides) > _MOST_MOVES:
            raise ValueError(f"a radius of {self.radius:,} gives too many neighbours: use WellMixed")

    @property
    def sites(self) -> int:
        """The number of habitable sites, which is also the number of steps in a generation."""
        return math.prod(self.shape) if self.mask is None else int(np.count_nonzero(self.mask))

    def __repr__(self) -> str:
        shown = {"shape": self.shape, "boundary": self.boundary, "neighbourhood": self.neighbourhood}
        parts = [f"{name}={value!r}" for name, value in (shown | extras_of(self)).items() if name != "mask"]
        return f"Lattice({', '.join(parts + [f'mask=<{self.sites} sites>'] * (self.mask is not None))})"


def extras_of(lattice: Lattice) -> dict[str, Any]:
    """The keyword arguments that are not at their defaults."""
    is_set = {
        "radius": lattice.radius != 1,
        "long_range": lattice.long_range,
        "mask": lattice.mask is not None,
        "fields": lattice.fields,
    }
    return {name: getattr(lattice, name) for name in is_set if is_set[name]}


def moves_of(lattice: Lattice) -> list[tuple[int, ...]]:
    """The displacements to a site's neighbours, in the order in which the event stream numbers them.

    On hexagons they are axial: ``(r, q)`` leads r rows down, and ``q + r / 2`` sites to the right.
    """
    reach = [lattice.radius * (side > 1) for side in lattice.shape]
    moves = np.indices([2 * each + 1 for each in reach]).reshape(len(reach), -1).T - reach
    steps = np.abs(moves).sum(axis=1) if lattice.neighbourhood == "von_neumann" else np.abs(moves).max(axis=1)
    if lattice.neighbourhood == "hexagonal":
        steps = np.maximum(steps, np.abs(moves.sum(axis=1)))
    return [tuple(move) for move in moves[(steps > 0) & (steps <= lattice.radius)].tolist()]


def displacements_of(lattice: Lattice) -> Floats:
    """(move, axis): `moves_of` as distances, in units of that between nearest neighbours."""
    moves = np.array(moves_of(lattice), dtype=float)
    return moves @ [[math.sqrt(3) / 2, 0.5], [0, 1]] if lattice.neighbourhood == "hexagonal" else moves


def targets_of(lattice: Lattice, sites: NDArray[np.int64]) -> NDArray[np.int64]:
    """(site, move): the flat index that each move leads to, or NOWHERE. The mask plays no part."""
    # NumPy 2.4 unravels a column wrongly past its first 8,192 entries, so the axis is added afterwards.
    origins = [axis[:, None] for axis in np.unravel_index(sites, lattice.shape)]
    places = [origin + steps for origin, steps in zip(origins, np.transpose(moves_of(lattice)), strict=True)]
    if lattice.neighbourhood == "hexagonal":
        # With an odd number of rows, the seam of a torus is shifted by half a site.
        turns, rows = np.divmod(places[0], lattice.shape[0])
        places[1] += turns * (lattice.shape[0] // 2) + rows // 2 - origins[0] // 2
    targets = np.ravel_multi_index(tuple(places), lattice.shape, mode="wrap")
    if lattice.boundary == "closed":
        for place, side in zip(places, lattice.shape, strict=True):
            targets[(place < 0) | (place >= side)] = NOWHERE
    return np.where(targets == sites[:, None], NOWHERE, targets)


def _checked_mask(given: Any, shape: tuple[int, ...]) -> NDArray[np.bool_] | None:
    values = numbers_of_shape("the mask", np.ma.filled(given, 0) if np.ma.isMA(given) else given, shape)
    if (odd := (values != 0) & (values != 1)).any():
        raise ValueError(
            f"the mask holds {values[odd][0]:g}: it must be true (1) where a site is habitable and false (0) "
            "elsewhere, as in mask=values > 0"
        )
    if values.sum() < 2:
        count = "one habitable site" if values.any() else "no habitable site"
        raise ValueError(f"the mask has {count}, and a lattice needs at least 2")
    return None if values.all() else values == 1
