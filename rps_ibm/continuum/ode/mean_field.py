"""The limit of a large well-mixed system."""

from __future__ import annotations

import os

import xarray as xr

from rps_ibm.continuum.ode._orbit import OdeCall, Orbit
from rps_ibm.continuum.ode._start import initial_log_densities, resolve_means
from rps_ibm.continuum.ode.well_mixed import well_mixed
from rps_ibm.initial import Initial
from rps_ibm.model import Model, check_model, mixed_transitions
from rps_ibm.results.checkpoint import SECONDS, opened
from rps_ibm.running.driver import drive


def mean_field(
    model: Model,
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
    """Solve the equations that the model's reactions give a large well-mixed system, in generations.

    A reaction of states a and b happens at its rate times ``u_a u_b``, and ``near(X)`` is the density of X.
    For the winning-probability model this is System (4) of Depraetere et al. (2018), whose time is ``2 mu``
    times ours. It is solved in log densities, so a species is followed however rare it becomes.
    `fixed_points` gives the fixed points and their stability.

    Args:
        model: The rules and their rates.
        generations: The length of the solution, or with ``until`` its cap.
        initial: The mean densities of whatever `simulate` takes, a list with a density for each species, or
            an earlier run or solution, whose clock carries on.
        until: Stop at ``"first_extinction"`` or at ``"monoculture"``.
        threshold: A species is extinct from the generation at which it falls below this for good. One that
            will return, however long after the end, is not extinct; nor is one that a survivor makes.
        record_every: Generations between densities. The first and last generation are always included.
        progress: Show a bar; by default, on a terminal alone.
        checkpoint: A file that keeps the solution so far, from which the same call resumes.
        checkpoint_every: The least seconds between writes to that file. They come between the solver's
            intervals, each of which is as long as all before it.

    Returns:
        ``density(time, species)`` and its logarithm ``log_density``, ``extinction_time(species)``,
        ``duration`` and ``stop_reason``. ``axis_time`` is when the orbit first comes within ``threshold`` of
        a coordinate axis (Fig. 3 of the paper; NaN if it has not), and ``axis_species`` names that axis.

    Raises:
        Interrupted: At Ctrl-C, with the solution so far.
    """
    check_model(model)
    table, start = mixed_transitions(model), resolve_means(initial, model.species)
    kinetics = well_mixed(table, model.species)
    state = kinetics.state_of(initial_log_densities(start, len(model.species)))
    call = OdeCall("mean_field", model, None, generations, start, until, threshold, record_every)
    orbit = Orbit(call, table, kinetics, state)
    with opened(checkpoint, checkpoint_every) as kept:
        return drive(orbit, kept, progress)
