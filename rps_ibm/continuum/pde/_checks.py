"""What the PDE refuses or warns of: spaces, steps, grids, sizes, and models that it describes badly."""

from __future__ import annotations

import math
import warnings

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.continuum.pde._equation import Equation
from rps_ibm.continuum.pde._mesh import Mesh
from rps_ibm.space import Lattice, Space

_INLAND = 0.8  # with a smaller share of the sites away from them, the walls matter
_DEFAULT_STEP = 0.5  # in units of the fastest reaction's time
_POSITIVE_STEP = 2  # in units of the shortest wave's decay time: diffusion keeps densities non-negative
_STABLE_STEP = 2.78  # Runge–Kutta's limit, in the same units
_LONGEST_STEP = 1000
_PAIR_APPROXIMATION = Argument("engine", "pair", in_python="pair_approximation")


def lattice_under(space: Space) -> Lattice:
    """Return the lattice on which the PDE of ``space`` lives, or raise a ValueError if it has none."""
    lattice = space._base
    if lattice._is_well_mixed:
        what = "large demes that all neighbour one another" if space._has_demes else "a well-mixed system"
        raise ValueError(f"the PDE needs a Lattice: the limit of {what} is mean_field")
    if not isinstance(lattice, Lattice):
        raise InputError(
            "the PDE needs a Lattice: a graph has no distances or directions, and so no diffusion. "
            "If it is regular, try ",
            _PAIR_APPROXIMATION,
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
    """Warn where the runs will differ from the PDE. ``swaps`` is that of `swaps_of`."""
    has_demes, sides = space._has_demes, np.array(lattice.shape)
    either = (swaps + swaps.T)[1:]  # (species, state), whichever is picked
    # Pairs of species that do not swap, although the second moves.
    barriers = np.argwhere((either[:, 1:] == 0) & either.any(axis=1) & ~np.eye(len(species), dtype=bool))
    inland = np.prod(np.maximum(1 - 2 * lattice.radius / sides[sides > 2], 0))
    doubts: list[str] = []
    if not has_demes and not swaps.any():
        doubts.append(
            Message(
                "nothing moves in this model, so the PDE's points do not touch one another, where the runs "
                "spread by births and fights. Set ",
                Argument("diffusion"),
                ", or try ",
                _PAIR_APPROXIMATION,
            )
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


def step_argument(step: float) -> Argument:
    """Return ``step=…`` as a part of a message."""
    return Argument("step", f"{step:g}", in_python=f"step={step:g}")


def checked_step(step: float | None, equation: Equation, mesh: Mesh, method: str, spectral: bool) -> float:
    """Return ``step`` if it is stable, or for None a whole number of generations or whole fraction of one."""
    # The diffusion that is stepped explicitly, and the rate at which it damps the shortest wave.
    explicit = equation.unshared + (equation.shared if method == "rk4" else 0)
    axes = zip(mesh.shape, equation.spread / mesh.spacing**2, strict=True)
    decay = explicit * (math.pi**2 if spectral else 4) * sum(rate for points, rate in axes if points > 1)
    # Within a front, the reactions damp the shortest wave at up to about twice their rate per head.
    reaction = equation.largest_rate
    fastest = decay + 2 * reaction if decay else reaction
    ideal = 1 / max(reaction / _DEFAULT_STEP, fastest / _POSITIVE_STEP, 1 / _LONGEST_STEP)
    whole_generations = math.floor(ideal + 1e-9)
    default = float(whole_generations) if whole_generations else 1 / math.ceil(1 / ideal - 1e-9)
    if step is None:
        return default
    step = number("step", step, 1e-6)
    if step * fastest > _STABLE_STEP:
        cause, advice = "the reactions are", ""
        if decay and method == "rk4":
            cause, advice = "on this grid, Runge–Kutta is", ". The method etdrk4 may allow a longer step"
        elif decay:
            cause = "on this grid, the reactions and the nonlinear diffusion are"
        raise InputError(
            step_argument(step),
            f" is too large: {cause} unstable with steps above {_STABLE_STEP / fastest:.3g} generations. "
            f"The default for this model is {default:.3g}{advice}",
        )
    return step


def warn_if_coarse(equation: Equation, mesh: Mesh) -> None:
    """Warn if the grid's points lie so far apart that fronts fall between them."""
    diffusion = (equation.shared + equation.unshared) * equation.spread
    for points, spacing, spread in zip(mesh.shape, mesh.spacing, diffusion, strict=True):
        # The points are over three front widths apart.
        if points > 1 and spacing > 1 and 0 < 9 * spread < equation.largest_rate * spacing**2:
            width = math.sqrt(spread / equation.largest_rate)
            warnings.warn(
                f"the grid has a point every {spacing:.3g} sites, and fronts are about "
                f"{width:.3g} sites wide: they will move at the wrong speed, or stick. "
                "Choose a finer grid",
                stacklevel=3,
            )
            return


def require_room(
    space: Space,
    mesh: Mesh,
    species: int,
    generations: int,
    step: float,
    record_every: int | None,
    snapshot_every: int | None,
) -> None:
    """Refuse a grid that would not fit in memory, or the snapshots or records of so many ``generations``."""
    field = 8 * species * mesh.points
    # Estimates in bytes: the schemes' work space, the mesh's own arrays, and the start.
    working = 19 * field + 8 * (40 * mesh.points + 2 * mesh.lattice.sites) + 2 * space.sites
    require_memory(working, f"a grid of {mesh.points:,} points", "choose a coarser grid or a smaller lattice")
    count = generations // snapshot_every if snapshot_every else 0
    require_memory(
        working + 2 * count * field, f"keeping {count:,} snapshots", "raise ", Argument("snapshot_every")
    )
    rows = generations / step * 12 + (2 * generations // record_every if record_every else 0)
    require_memory(8 * species * rows, f"following {generations / step:,.0f} steps", "shorten the run")
