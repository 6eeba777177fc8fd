"""Which spaces have a PDE, and where it does not describe the runs."""

from __future__ import annotations

import warnings

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm.space import Lattice, Space, base_of

_INLAND = 0.8  # with a smaller share of the sites away from them, the walls matter


def lattice_under(space: Space) -> Lattice:
    """The lattice on which the PDE of ``space`` lives."""
    lattice = base_of(space)
    if lattice._is_well_mixed:
        what = "large demes that all neighbour one another" if space._has_demes else "a well-mixed system"
        raise ValueError(f"the PDE needs a Lattice: the limit of {what} is mean_field")
    if not isinstance(lattice, Lattice):
        raise ValueError(
            "the PDE needs a Lattice: a graph has no distances or directions, and so no diffusion. "
            "If it is regular, try pair_approximation"
        )
    if lattice.long_range:
        raise ValueError(
            "the PDE has no long links: it joins each place to its surroundings alone, and a long link leads "
            "anywhere. The more there are, the closer the runs come to mean_field"
        )
    if lattice.mask is not None:
        raise ValueError(
            "the PDE is solved on a whole box, and this lattice has a mask: a shore changes the diffusion "
            "from place to place. Leave the mask out, or use the runs"
        )
    return lattice


def warn_if_unlike_the_runs(swaps: Floats, space: Space, lattice: Lattice, species: tuple[str, ...]) -> None:
    """``swaps`` is the probability for each picked state and partner."""
    has_demes, sides = space._has_demes, np.array(lattice.shape)
    either = (swaps + swaps.T)[1:]
    barriers = np.argwhere((either[:, 1:] == 0) & either.any(axis=1) & ~np.eye(len(species), dtype=bool))
    inland = np.prod(np.maximum(1 - 2 * lattice.radius / sides[sides > 2], 0))
    doubts = []
    if not has_demes and not swaps.any():
        doubts.append(
            "nothing moves in this model, so the PDE's points do not touch one another, where the runs "
            "spread by births and fights. Set diffusion, or try pair_approximation"
        )
    if not has_demes and len(barriers):
        other, mover = (species[each] for each in barriers[0])
        doubts.append(
            f"{mover!r} does not swap with {other!r}, so in the runs it is hemmed in and spreads more slowly "
            "than in the PDE, far more so on a line. The PDE holds in large Demes"
        )
    if lattice.boundary == "closed" and inland < _INLAND and not np.allclose(swaps, swaps.T, 1e-9, 0):
        doubts.append(
            "these swaps depend on which site is picked, so in the runs the densities differ beside the "
            "walls. The PDE leaves that out, and much of this lattice is beside a wall"
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
