"""Choose the tiles of a lattice, or say why it has none."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from dataclasses import dataclass, replace

from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.ibm.packed.masks import DECK
from rps_ibm.space import Demes, Lattice, Space

_FEWEST_TILES = 64
_NARROWEST_TILE = 16  # sites, or demes
_RADII_ACROSS = 3  # in a narrower tile, a neighbour in the opposite margin need not be over the edge

_Sides = tuple[int, ...]


@dataclass(frozen=True)
class Cut:
    """A periodic lattice as equal tiles. They are numbered as the sites of a lattice are, row by row."""

    counts: _Sides  # of the tiles along each axis
    sides: _Sides  # of a tile
    radius: int  # of the neighbourhood
    tile: Space  # one tile as a torus, with any demes: the space on which the steps are picked

    @property
    def tiles(self) -> int:
        """The number of tiles."""
        return math.prod(self.counts)


@functools.lru_cache(maxsize=8)
def cut_of(space: Space) -> Cut:
    """Return the cut with the most tiles, and of those the one with the least edge. A seed's run rests on it.

    Raises:
        ValueError: If the space cannot be tiled. It gives the reason, or the nearest sizes that can.
    """
    lattice = _periodic_lattice(space)
    counts = _best_counts(lattice, lattice.shape)
    if counts is None:
        unit = "demes" if space._has_demes else "sites"
        raise refusal(
            f"{_written(lattice.shape)} {unit} cannot be cut into {_FEWEST_TILES} to {DECK} equal tiles that "
            f"are at least {_narrowest(lattice)} {unit} across"
            + (", with an even number of rows" if lattice.neighbourhood == "hexagonal" else "")
            + f". The nearest that can: {' and '.join(map(_written, _nearest_shapes(lattice)))}"
        )
    sides = tuple(side // count for side, count in zip(lattice.shape, counts, strict=True))
    tile = replace(lattice, shape=sides, fields={})
    return Cut(counts, sides, lattice.radius, Demes(tile, space._deme_size) if space._has_demes else tile)


def refusal(*reason: str | Argument) -> InputError:
    """Return the error for a run that cannot be tiled, for this reason."""
    return InputError(Argument("tiled", True), " cannot be used here: ", *reason)


def _periodic_lattice(space: Space) -> Lattice:
    """Return the space's lattice, if its sites and their neighbours are alike everywhere."""
    lattice = space._base
    if not isinstance(lattice, Lattice):
        raise refusal(f"only a periodic lattice can be cut into tiles, and this is {space._description()}")
    if lattice.boundary != "periodic":
        raise refusal("the tiles at a closed boundary would differ from the others")
    if lattice.mask is not None:
        raise refusal("under a mask the tiles would differ in their habitable sites")
    if lattice.long_range:
        raise refusal("a long-range partner need not lie in the next tile")
    return lattice


def _narrowest(lattice: Lattice) -> int:
    """Return the least side of a tile, along an axis that is cut."""
    return max(_NARROWEST_TILE, _RADII_ACROSS * lattice.radius)


def _best_counts(lattice: Lattice, shape: _Sides) -> _Sides | None:
    """Return the tiles along each axis if the lattice had this shape, or None if they would be too few."""
    options = []
    for axis, side in enumerate(shape):
        most = min(DECK, max(1, side // _narrowest(lattice)))
        # Odd and even rows of hexagons differ, so every tile must begin with an even one.
        unit = 2 if axis == 0 and lattice.neighbourhood == "hexagonal" else 1
        options.append([count for count in range(1, most + 1) if side % (count * unit) == 0])

    def merit(counts: _Sides) -> tuple[int, int, _Sides]:
        sites = math.prod(shape)
        seams = sum(sites // side * count for side, count in zip(shape, counts, strict=True) if count > 1)
        return math.prod(counts), -seams, counts

    cuts = [counts for counts in itertools.product(*options) if _FEWEST_TILES <= math.prod(counts) <= DECK]
    return max(cuts, key=merit, default=None)


def _nearest_shapes(lattice: Lattice) -> list[_Sides]:
    """Return the nearest smaller shape that can be cut, if there is one, and the nearest larger one.

    The longest side changes by one site at a time, and the others keep their proportions.
    """
    longest, narrowest, found = max(lattice.shape), _narrowest(lattice), []

    def scaled(length: int) -> _Sides:
        return tuple(max(1, round(side * length / longest)) if side > 1 else 1 for side in lattice.shape)

    def has_room_for_tiles(length: int) -> bool:
        return math.prod(max(1, side // narrowest) for side in scaled(length)) >= _FEWEST_TILES

    # Under a large radius the shortest length can be millions of sites away.
    shortest = bisect.bisect_left(range(_FEWEST_TILES * narrowest), True, key=has_room_for_tiles)
    for lengths in (range(longest - 1, shortest - 1, -1), itertools.count(max(longest + 1, shortest))):
        for shape in map(scaled, lengths):
            if _best_counts(lattice, shape) is not None:
                found.append(shape)
                break
    return found


def _written(shape: _Sides) -> str:
    return "x".join(map(str, shape))
