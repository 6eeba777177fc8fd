"""The theory between the mean field and the lattice: the frequencies of neighbouring pairs."""

from __future__ import annotations

import os

import xarray as xr

from rps_ibm.continuum.ode._orbit import OdeCall, Orbit
from rps_ibm.continuum.ode._pair_equations import PairEquations
from rps_ibm.continuum.ode._start import initial_log_densities, initial_log_pairs, resolve_pairs
from rps_ibm.initial import Initial
from rps_ibm.model import Model, check_model, transitions_of
from rps_ibm.results.checkpoint import SECONDS, opened
from rps_ibm.running.driver import drive
from rps_ibm.space import Space, check_space


def pair_approximation(
    model: Model,
    space: Space,
    generations: int,
    *,
    initial: Initial = "random",
    until: str | None = None,
    threshold: float = 1e-3,
    record_every: int | None = 1,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = SECONDS,
) -> xr.Dataset:
    """Solve for the frequencies of neighbouring pairs, taking a site's neighbours to be independent given it.

    A rate with ``near`` is averaged over the neighbourhoods that contain the pair.

    Args:
        model: The rules and their rates, for up to 16 species.
        space: Only its number of neighbours is used, which must be the same at every site.
        generations: The length of the solution, or with ``until`` its cap.
        initial: As in `mean_field`. The pairs are counted in a state, in ``"domains"`` and in an earlier run,
            and carry on from an earlier pair approximation. Any other start has the species at random places.
        until: Stop at ``"first_extinction"`` or at ``"monoculture"``.
        threshold: A species is extinct from the generation at which it falls below this for good.
        record_every: Generations between records. The first and last generation are always included.
        progress: Show a bar; by default, on a terminal alone.
        checkpoint: A file that keeps the solution so far, from which the same call resumes.
        checkpoint_every: The least seconds between writes to that file, as in `mean_field`.

    Returns:
        What `mean_field` does, with ``pair_frequency(time, state, neighbour)`` and its logarithm
        ``log_pair_frequency``: the probability that a step picks these two, where ``"0"`` is empty.

    Raises:
        Interrupted: At Ctrl-C, with the solution so far.
    """
    check_model(model)
    check_space(space)
    table, species = transitions_of(model, space), len(model.species)
    equations = PairEquations(table, _neighbours(space))
    start = resolve_pairs(initial, model.species, space)
    if (log_pairs := initial_log_pairs(start, species, space)) is None:
        state = equations.state_of(initial_log_densities(start, species))
    else:
        state = equations.state_of_pairs(log_pairs)
    call = OdeCall("pair_approximation", model, space, generations, start, until, threshold, record_every)
    orbit = Orbit(call, table, equations, state)
    with opened(checkpoint, checkpoint_every) as kept:
        return drive(orbit, kept, progress)


def _neighbours(space: Space) -> int:
    """Return the number of neighbours that every site has."""
    if degree := space._degree():
        return degree
    raise ValueError(
        f"the pair approximation needs as many equal neighbours at every site, and {space._why_irregular()}"
    )
