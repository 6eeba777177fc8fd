"""Draw a run's initial state from its seed and replicate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rps_ibm._plumbing.arrays import Cells, Floats
from rps_ibm._plumbing.jit import kernel
from rps_ibm._plumbing.limits import require_memory
from rps_ibm.initial import Start
from rps_ibm.running.seeds import PLACEMENT, below, stream_key
from rps_ibm.space import Space

_AS_IT_IS, _DRAW_STATES, _DRAW_SPECIES, _SHUFFLE = range(4)
_PLACEMENTS = {"random": _DRAW_STATES, "full": _DRAW_SPECIES, "fractions": _SHUFFLE}


class Origin(NamedTuple):
    """The start that replicates have in common. ``placement`` says how `place` makes each one's own."""

    cells: Cells
    placement: int
    generation: int
    extinction_time: Floats


def origin_of(start: Start, species: int, space: Space) -> Origin:
    """Return what the replicates that begin at ``start`` have in common."""
    require_memory(space.sites, f"a state of {space.sites:,} sites", "choose a smaller size")
    extinction_time = np.array(start.extinction_time or [np.nan] * species, dtype=np.float64)
    placement = _PLACEMENTS.get(start.kind, _AS_IT_IS)
    return Origin(start.arranged(species, space), placement, start.generation, extinction_time)


def placed(origin: Origin, seed: int, replicate: int) -> Cells:
    """Return this replicate's habitable sites, which overwrite the origin's own."""
    place(origin, seed, replicate, origin.cells)
    return origin.cells


def initial_cells(start: Start, species: int, space: Space, seed: int, replicate: int = 0) -> Cells:
    """Return the state, in the space's shape, from which this replicate starts."""
    return space._from_habitable(placed(origin_of(start, species, space), seed, replicate))


@kernel(_nrt=False)
def place(origin: Origin, seed: int, replicate: int, cells: Cells) -> None:
    """Write this replicate's habitable sites to ``cells``: drawn, shuffled, or copied from the origin."""
    key, species = stream_key(seed, replicate), len(origin.extinction_time)
    if _DRAW_STATES <= origin.placement <= _DRAW_SPECIES:
        lowest = int(origin.placement == _DRAW_SPECIES)  # the state 0 is an empty site
        for site in range(len(cells)):
            cells[site] = lowest + np.int64(below(species + 1 - lowest, key, PLACEMENT, site))
        return
    for site in range(len(cells)):
        cells[site] = origin.cells[site]
    if origin.placement != _SHUFFLE:
        return
    for site in range(1, len(cells)):  # Fisher and Yates's shuffle
        other = below(site + 1, key, PLACEMENT, site)
        cells[site], cells[other] = cells[other], cells[site]
