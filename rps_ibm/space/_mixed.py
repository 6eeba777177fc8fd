"""Sites that all neighbour one another: one such group, or a deme of them at each site of another space."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.messages import Message
from rps_ibm.space._base import Neighbours, Space, Symmetry, check_sites


class _MixedGroups(Space):
    """A space in which a site's neighbours are the rest of its group, and so need no lists."""

    def _neighbour_lists(self) -> Neighbours:
        raise TypeError("well-mixed sites have no lists of neighbours: ask for their _mixed_group")


@dataclass(frozen=True)
class WellMixed(_MixedGroups):
    """A system in which each site is a neighbour of every other.

    Args:
        sites: The number of sites, at least 2.
    """

    sites: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "sites", whole_number(Message("the number of sites"), self.sites))
        check_sites(self.sites, "a well-mixed system")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a state array."""
        return (self.sites,)

    @property
    def _dims(self) -> tuple[str, ...]:
        return ("site",)

    @property
    def _mixed_group(self) -> int:
        return self.sites

    @property
    def _symmetry(self) -> Symmetry:
        return Symmetry.SHUFFLE

    def _degree(self) -> int:
        return self.sites - 1

    def _resized(self, size: int) -> Space:
        return WellMixed(size)

    def _describe(self, unit: str, with_size: bool) -> tuple[str, list[str]]:
        return f"{self.sites:,} well-mixed {unit}" if with_size else f"well-mixed {unit}", []


@dataclass(frozen=True)
class Demes(_MixedGroups):
    """A well-mixed deme at each site of another space. A state has the shape ``(*space.shape, size)``.

    A reaction that only swaps two states takes its partner from a neighbouring deme. Every other takes it
    from the site's own, whose other sites are also the neighbourhood of ``near``.

    Args:
        space: The `Lattice`, `Graph` or `WellMixed` system on which the demes lie.
        size: The number of sites in a deme, at least 2.
    """

    space: Space
    size: int

    def __post_init__(self) -> None:
        if not isinstance(self.space, Space) or self.space._has_demes:
            raise ValueError(f"demes lie on a Lattice, a Graph or WellMixed, not on {self.space!r:.80}")
        object.__setattr__(self, "size", whole_number(Message("the size of a deme"), self.size, 2))
        check_sites(self.sites, "a system of demes")

    @property
    def sites(self) -> int:
        """The number of habitable sites, in all demes."""
        return self.space.sites * self.size

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a state array."""
        return (*self.space.shape, self.size)

    @property
    def _dims(self) -> tuple[str, ...]:
        return (*self.space._dims, "slot")

    @property
    def _habitat(self) -> Flags | None:
        habitat = self.space._habitat
        return None if habitat is None else np.broadcast_to(habitat[..., None], self.shape)

    @property
    def _fields(self) -> Mapping[str, Floats]:
        return self.space._fields

    @property
    def _base(self) -> Space:
        return self.space

    @property
    def _deme_size(self) -> int:
        return self.size

    @property
    def _mixed_group(self) -> int:
        return self.size

    @property
    def _long_range(self) -> float:
        return self.space._long_range

    @property
    def _symmetry(self) -> Symmetry:
        return self.space._symmetry

    def _degree(self) -> None:
        return None

    def _why_irregular(self) -> str:
        return "in demes swaps have other partners than the rest"

    def _resized(self, size: int) -> Space:
        return Demes(self.space._resized(size), self.size)

    def _describe(self, unit: str, with_size: bool) -> tuple[str, list[str]]:
        phrase, features = self.space._describe("demes", with_size)
        return phrase, [f"{self.size:,} sites in each deme", *features]
