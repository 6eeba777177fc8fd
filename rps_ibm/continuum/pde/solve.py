"""The continuum limit of the lattice model: reaction–diffusion equations."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence

import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import number, one_of, whole_number
from rps_ibm._plumbing.limits import MAX_GENERATIONS, check_every
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.continuum.ode.fate import check_threshold, density_stop_rule
from rps_ibm.continuum.pde._checks import (
    checked_step,
    lattice_under,
    require_room,
    warn_if_coarse,
    warn_if_unlike_the_runs,
)
from rps_ibm.continuum.pde._equation import equation_of, swaps_of
from rps_ibm.continuum.pde._mesh import Mesh
from rps_ibm.continuum.pde._schemes import scheme_for
from rps_ibm.continuum.pde._solution import FieldSolution, PdeCall
from rps_ibm.continuum.pde._start import initial_field, resolve_field
from rps_ibm.continuum.pde._time_stepper import TimeStepper
from rps_ibm.initial import Initial
from rps_ibm.model import Model, check_model, transitions_of
from rps_ibm.results.checkpoint import SECONDS, opened
from rps_ibm.running.driver import drive
from rps_ibm.running.records import prepare_receiver
from rps_ibm.running.seeds import MAX_SEED, resolve_seed
from rps_ibm.running.stop import NEVER
from rps_ibm.space import Demes, Lattice, check_space


def solve_pde(
    model: Model,
    space: Lattice | Demes,
    generations: int,
    *,
    initial: Initial = "random",
    until: str | None = None,
    seed: int | None = None,
    replicate: int | None = None,
    grid: int | Sequence[int] | None = None,
    step: float | None = None,
    diffusion: float | None = None,
    laplacian: str = "differences",
    method: str = "etdrk4",
    threshold: float = 1e-3,
    record_every: int | None = 1,
    snapshot_every: int | None = None,
    on_snapshot: Callable[[int, Floats], object] | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = SECONDS,
) -> xr.Dataset:
    """Solve the reaction–diffusion equations of a lattice, or of demes on one, in generations and sites.

    Reactions that only swap two states give the diffusion, which is nonlinear unless all pairs swap alike.
    The others give the terms of `mean_field`. With winning probabilities, that is
    ``du_i/dt = D Δu_i + u_i (r_i - sum_j alpha_ij u_j)``, where ``D`` is ``epsilon`` times the mean squared
    move along an axis: ``epsilon / d`` for von Neumann neighbours in d dimensions, and more between walls.
    System (6) of Depraetere et al. (2018) prints twice that. No flux crosses a closed boundary.

    Args:
        model: The rules and their rates.
        space: A lattice without a mask or long links, or demes on one.
        generations: The length of the solution, or with ``until`` its cap.
        initial: Whatever `simulate` takes, a float array ``(species, *lattice)``, or an earlier solution to
            go on from.
        until: ``"first_extinction"`` or ``"monoculture"``, to stop soon after that is certain.
        seed: With ``replicate``, it gives the very state that `simulate` starts from.
        replicate: Which of the seed's starts; 0 by default.
        grid: Points along each side; by default, one for each site or deme.
        step: In generations; by default about half the time of the fastest reaction, or less if diffusion
            needs it.
        diffusion: One ``D`` in place of all the model's movement, in squared lattice spacings a generation.
        laplacian: ``"differences"`` is of second order and keeps densities non-negative on any grid.
            ``"spectral"`` is far more accurate on a grid that resolves the fronts, but leaves faint ripples
            everywhere, from which a species can grow wherever it can invade.
        method: ``"etdrk4"``, whose step linear diffusion does not limit, or ``"rk4"``, plain Runge–Kutta on
            second differences. That is quicker unless diffusion crosses a cell much faster than species
            react.
        threshold: A species is extinct from when its mean density falls below this, if it ends below it
            everywhere and cannot grow back.
        record_every: Generations between mean densities. The first and last generation are always included.
        snapshot_every: The same for snapshots. By default there are those two alone.
        on_snapshot: A function ``(generation, field)`` that receives the snapshots, which are then not kept.
        progress: Show a bar; by default, on a terminal alone.
        checkpoint: A file that keeps the solution so far, from which the same call resumes.
        checkpoint_every: Seconds between writes to that file. Ctrl-C writes too.

    Returns:
        ``density(time, species)``, ``extinction_time(species)``, ``duration``, ``stop_reason``,
        ``final(species, …)`` and, unless ``on_snapshot`` takes them, ``field(snapshot, species, …)``.

    Raises:
        ValueError: If the model or the space has no PDE, or ``step`` is too large.
        Interrupted: At Ctrl-C, with the solution so far.
    """
    check_model(model)
    check_space(space)
    lattice, table = lattice_under(space), transitions_of(model, space)
    mesh = Mesh(lattice, grid)
    start = resolve_field(initial, model.species, space, mesh)
    generations = whole_number("generations", generations, 0, MAX_GENERATIONS - start.generation)
    rule, threshold = density_stop_rule(until), check_threshold(threshold)
    replicate = whole_number("replicate", replicate or 0, 0, MAX_SEED)
    diffusion = None if diffusion is None else number("diffusion", diffusion, 0)
    spectral = one_of("laplacian", laplacian, ("differences", "spectral")) == "spectral"
    if one_of("method", method, ("etdrk4", "rk4")) == "rk4" and spectral:
        raise InputError(
            Argument("method"), " must be etdrk4 for the spectral Laplacian: rk4 works on second differences"
        )
    equation = equation_of(table, lattice, diffusion)
    step = checked_step(step, equation, mesh, method, spectral)
    record_every = check_every("record_every", record_every)
    snapshot_every = check_every("snapshot_every", snapshot_every)
    prepare_receiver(on_snapshot, snapshot_every, space, "field")
    known_length = generations if rule == NEVER else 0
    kept_every = snapshot_every if on_snapshot is None else None
    require_room(space, mesh, len(model.species), known_length, step, record_every, kept_every)
    warn_if_coarse(equation, mesh)
    if diffusion is None:
        warn_if_unlike_the_runs(swaps_of(table), space, lattice, model.species)

    # These are recorded, for `rerun` and for a checkpoint to know its call by. A new option must be
    # None at its default, or else the checkpoints of earlier releases are refused as another call's.
    solver_options = {
        "grid": None if grid is None else mesh.shape,
        "step": step,
        "diffusion": diffusion,
        "laplacian": laplacian,
        "method": method,
    }
    with opened(checkpoint, checkpoint_every) as kept:
        seed = resolve_seed(seed, start, kept)
        field = initial_field(start, len(model.species), space, mesh, seed, replicate)
        time_stepper = TimeStepper(scheme_for(equation, mesh, field, step, method, spectral), field, step)
        call = PdeCall(
            model=model,
            space=space,
            generations=generations,
            initial=start,
            until=until,
            seed=seed,
            replicate=replicate,
            solver_options=solver_options,
            threshold=threshold,
            record_every=record_every,
            snapshot_every=snapshot_every,
        )
        return drive(FieldSolution(call, table, mesh, field, time_stepper, on_snapshot), kept, progress)
