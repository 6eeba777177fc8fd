"""Lines, square and hexagonal lattices, and cubic ones."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Flags, Floats, set_frozen
from rps_ibm._plumbing.checks import number, one_of, whole_number
from rps_ibm._plumbing.messages import Message
from rps_ibm.space._base import CANNOT_RESIZE, Neighbours, Space, Symmetry, check_sites
from rps_ibm.space._digest import ComparedByContent
from rps_ibm.space._fields import Fields, checked_fields, numbers_of_shape
from rps_ibm.space._moves import lattice_neighbours, moves_of, unmasked_degree

_MOST_MOVES = 2**16


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Lattice(ComparedByContent, Space):
    """A line, square or cubic lattice: ``Lattice(600)`` is a ring and ``Lattice((100, 100))`` a torus.

    Args:
        shape: The length of each of one to three sides.
        boundary: ``"periodic"`` or ``"closed"``. An axis of length 1 has no neighbours along it. On a
            periodic axis of length 2, both directions lead to the same neighbour.
        neighbourhood: ``"von_neumann"`` (sites that share a face), ``"moore"`` (corners too) or, in two
            dimensions, ``"hexagonal"`` (six neighbours; odd rows lie half a site to the right).
        radius: The neighbours are all sites within this many steps of the neighbourhood.
        long_range: In this share of the steps, the partner is any other site.
        mask: True where a site is habitable. The others hold 0, and are never picked or counted.
        fields: Arrays by name, for a model's rates to use.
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
        sides = tuple(whole_number(Message("a lattice side"), side, minimum=1) for side in given)
        if not 1 <= len(sides) <= 3:
            raise ValueError(f"a lattice has 1, 2 or 3 sides, not {len(sides)}")
        check_sites(math.prod(sides), "a lattice")
        habitable = None if mask is None else _checked_mask(mask, sides)
        checked = {
            "shape": sides,
            "boundary": one_of("boundary", boundary, ("periodic", "closed")),
            "neighbourhood": one_of("neighbourhood", neighbourhood, ("von_neumann", "moore", "hexagonal")),
            "radius": whole_number("radius", radius, 1),
            "long_range": number("long_range", long_range, 0, 1),
            "mask": habitable,
            "fields": checked_fields(fields, sides, habitable),
        }
        set_frozen(self, checked)
        if neighbourhood == "hexagonal" and (len(sides) != 2 or min(sides) < 2):
            raise ValueError(f"a hexagonal lattice has two sides, each of 2 or more, not {sides}")
        if (2 * self.radius + 1) ** sum(side > 1 for side in sides) > _MOST_MOVES:
            raise ValueError(f"a radius of {self.radius:,} gives too many neighbours: use WellMixed")

    @property
    def sites(self) -> int:
        """The number of habitable sites, which is also the number of steps in a generation."""
        return math.prod(self.shape) if self.mask is None else int(np.count_nonzero(self.mask))

    def __repr__(self) -> str:
        parts = [f"{name}={value!r}" for name, value in self._record().items() if name != "mask"]
        if self.mask is not None:
            parts.append(f"mask=<{self.sites} sites>")
        return f"Lattice({', '.join(parts)})"

    @property
    def _dims(self) -> tuple[str, ...]:
        return ("z", "y", "x")[-len(self.shape) :]

    @property
    def _habitat(self) -> Flags | None:
        return self.mask

    @property
    def _fields(self) -> Mapping[str, Floats]:
        return self.fields

    @property
    def _long_range(self) -> float:
        return self.long_range

    @property
    def _symmetry(self) -> Symmetry:
        if self.boundary == "closed" or self.mask is not None or self.fields:
            return Symmetry.NONE
        return Symmetry.HEXAGONAL_SHIFT if self.neighbourhood == "hexagonal" else Symmetry.SHIFT

    def _neighbour_lists(self) -> Neighbours:
        return lattice_neighbours(self)

    def _neighbourhood_size(self) -> int:
        return len(moves_of(self))

    def _degree(self) -> int | None:
        if self.long_range:
            return None
        return unmasked_degree(self) if self.mask is None else super()._degree()

    def _why_irregular(self) -> str:
        if self.long_range:
            return "long links give a site partners that are no neighbours"
        if self.mask is not None:
            return "sites at the edge of the mask have fewer"
        if self.boundary == "closed":
            return "sites at a closed boundary have fewer: make it periodic"
        return "this lattice is so narrow that some neighbours are reached in two ways: widen it"

    def _record(self) -> dict[str, object]:
        """Return the arguments, without the keywords that are at their defaults."""
        record: dict[str, object]
        record = {"shape": self.shape, "boundary": self.boundary, "neighbourhood": self.neighbourhood}
        if self.radius != 1:
            record["radius"] = self.radius
        if self.long_range:
            record["long_range"] = self.long_range
        if self.mask is not None:
            record["mask"] = self.mask
        if self.fields:
            record["fields"] = self.fields
        return record

    def _resized(self, size: int) -> Space:
        if self.mask is not None or self.fields:
            raise ValueError(CANNOT_RESIZE)
        return replace(self, shape=(size,) * len(self.shape))

    def _describe(self, unit: str, with_size: bool) -> tuple[str, list[str]]:
        kind = f"{self.boundary} hexagonal" if self.neighbourhood == "hexagonal" else self.boundary
        sides = "x".join(map(str, self.shape))
        phrase = (
            f"a {kind} lattice of {sides} {unit}" if with_size else f"a {kind} {len(self.shape)}D lattice"
        )
        if self.mask is not None:
            phrase += f" ({self.sites:,} habitable)"
        features = []
        if self.neighbourhood == "moore":
            features.append("Moore neighbours")
        if self.radius > 1:
            features.append(f"radius {self.radius}")
        if self.long_range:
            features.append(f"{100 * self.long_range:g}% long-range partners")
        return phrase, features


def _checked_mask(given: ArrayLike, shape: tuple[int, ...]) -> Flags | None:
    """Return a user's mask as flags, or None if every site is habitable."""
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
