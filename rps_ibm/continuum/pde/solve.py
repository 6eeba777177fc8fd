"""The continuum limit of the lattice model: reaction–diffusion equations."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import number, one_of, whole_number
from rps_ibm._plumbing.limits import MAX_GENERATIONS, check_every, require_memory
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm.continuum import _result
from rps_ibm.continuum._start import initial_field, resolve_field
from rps_ibm.continuum.ode import fate as _fate
from rps_ibm.continuum.ode.well_mixed import well_mixed
from rps_ibm.continuum.pde._equation import equation_of, swaps_of
from rps_ibm.continuum.pde._field_fate import Fates
from rps_ibm.continuum.pde._limits import checked_step, warn_if_coarse
from rps_ibm.continuum.pde._resume import Bookmark, restore
from rps_ibm.continuum.pde._schemes import scheme_for
from rps_ibm.continuum.pde._snapshots import Snapshots
from rps_ibm.continuum.pde._stepper import March
from rps_ibm.continuum.pde._validity import lattice_under, warn_if_unlike_the_runs
from rps_ibm.continuum.pde.mesh import Mesh
from rps_ibm.initial import Initial
from rps_ibm.model import Model, check_model, transitions_of
from rps_ibm.results.checkpoint import SECONDS, following, opened
from rps_ibm.results.provenance import attributes, describe
from rps_ibm.running.seeds import MAX_SEED, choose_seed
from rps_ibm.running.snapshots import introduce
from rps_ibm.running.stop import INTERRUPTED, NEVER, RUNNING
from rps_ibm.space import Demes, Lattice, Space, check_space, dims_of

_POINT_STEPS_PER_UPDATE = 2**21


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
    on_snapshot: Callable[[int, Floats], Any] | None = None,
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

    - ``initial``: whatever `simulate` takes, giving the very state that it starts from with this ``seed``
      and ``replicate``; a float array ``(species, *lattice)``; or an earlier solution, to go on from.
    - ``until``: ``"first_extinction"`` or ``"monoculture"``, to stop soon after that is certain.
    - ``grid``: points along each side; by default, one for each site or deme.
    - ``step``: in generations; by default about half the time of the fastest reaction, or less if diffusion
      needs it. One that is too large raises a ValueError.
    - ``diffusion``: one ``D`` in place of all the model's movement, in squared lattice spacings a generation.
    - ``laplacian``: ``"differences"`` is of second order and keeps densities non-negative on any grid.
      ``"spectral"`` is far more accurate on a grid that resolves the fronts, but leaves faint ripples
      everywhere, from which a species can grow wherever it can invade.
    - ``method``: ``"etdrk4"``, whose step linear diffusion does not limit, or ``"rk4"``, plain Runge–Kutta on
      second differences. That is quicker unless diffusion crosses a cell much faster than species react.
    - ``threshold``: a species is extinct from when its mean density falls below this, if it ends below it
      everywhere and cannot grow back.
    - ``record_every``, ``snapshot_every``, ``on_snapshot(generation, field)``, ``progress``, ``checkpoint``
      and ``checkpoint_every``: as in `simulate`.

    Returns ``density(time, species)``, ``extinction_time(species)``, ``duration``, ``stop_reason``,
    ``final(species, …)`` and, unless ``on_snapshot`` takes them, the snapshots
    ``field(snapshot, species, …)``, which always include the first and last. Ctrl-C raises `Interrupted`.
    """
    check_model(model)
    check_space(space)
    lattice, table = lattice_under(space), transitions_of(model, space)
    mesh, species = Mesh(lattice, grid), len(model.species)
    start = resolve_field(initial, model.species, space, mesh)
    generations = whole_number("generations", generations, 0, MAX_GENERATIONS - start.generation)
    rule, threshold = _fate.rule_of(until), _fate.check_threshold(threshold)
    replicate = whole_number("replicate", replicate or 0, 0, MAX_SEED)
    diffusion = None if diffusion is None else number("diffusion", diffusion, 0)
    spectral = one_of("laplacian", laplacian, ("differences", "spectral")) == "spectral"
    if one_of("method", method, ("etdrk4", "rk4")) == "rk4" and spectral:
        raise ValueError("method must be etdrk4 for the spectral Laplacian: rk4 works on second differences")
    equation = equation_of(table, lattice, diffusion)
    step = checked_step(step, equation, mesh, method, spectral)
    record_every = check_every("record_every", record_every)
    introduce(on_snapshot, space)
    snapshots = Snapshots(start.generation, snapshot_every, on_snapshot)
    _require_room(space, mesh, species, generations if rule == NEVER else 0, step, record_every, snapshots)
    warn_if_coarse(equation, mesh)
    if diffusion is None:
        warn_if_unlike_the_runs(swaps_of(table), space, lattice, model.species)

    with opened(checkpoint, checkpoint_every) as kept:
        seed = start.seed if seed is None else seed
        seed = choose_seed(kept.seed if kept and seed is None else seed)
        record: dict[str, Any] = {
            "model": model,
            "space": space,
            "generations": generations,
            "initial": start,
            "until": until,
            "seed": seed,
            "replicate": replicate,
            "grid": None if grid is None else mesh.shape,
            "step": step,
            "diffusion": diffusion,
            "laplacian": laplacian,
            "method": method,
            "threshold": threshold,
            "record_every": record_every,
            "snapshot_every": snapshots.every,
        }
        field = initial_field(start, species, space, mesh, seed, replicate)
        fates = Fates(well_mixed(table, model.species), field, threshold)
        march = March(scheme_for(equation, mesh, field, step, method, spectral), field, step)
        stride = math.ceil(step * max(1, _POINT_STEPS_PER_UPDATE // (mesh.points + 1000)))
        elapsed, next_check, reason = 0, 0, RUNNING
        if kept and kept.claim(describe("solve_pde", **record, on_snapshot=on_snapshot is not None)):
            elapsed, next_check = restore(kept, march, snapshots)
        mark = Bookmark(march, snapshots, elapsed, next_check)
        try:
            with (
                progress_bar(generations, "generations", progress, elapsed) as bar,
                following(kept, mark) as write_if_due,
            ):
                if not elapsed:
                    snapshots.take(0, field)
                while True:
                    if rule != NEVER and elapsed in (next_check, generations):
                        reason = _fate.stop_reason(rule, fates.verdict(march.field(elapsed)).gone)
                        next_check += math.ceil(max(16 * step, elapsed / 8))
                    if elapsed == generations or reason != RUNNING:
                        break
                    due = snapshots.next_after(elapsed)
                    stop = int(
                        min(generations, elapsed + stride, due, math.inf if rule == NEVER else next_check)
                    )
                    march.advance(stop)
                    bar.update(stop - elapsed)
                    elapsed = stop
                    if elapsed == due:
                        snapshots.take(elapsed, march.field(elapsed))
                    mark.move(elapsed, next_check)
                    write_if_due()
        except KeyboardInterrupt:
            reason = INTERRUPTED
            generations = elapsed = max(elapsed, math.ceil(round(march.time, 6)))

    final = march.field(elapsed) if elapsed else field
    if snapshots.kept or reason != INTERRUPTED:
        snapshots.take(elapsed, final)
    times = _result.record_times(start.generation, start.generation + elapsed, record_every)
    density, fall = _means(march, times - start.generation, threshold)
    extinction = start.generation + fates.verdict(final).extinction_times(fall)
    extinction = _result.with_earlier(extinction, start.generation, start.extinction_time)
    result = _result.solution(model.species, times, density, extinction, rule, reason)
    result = result.assign(final=(("species", *dims_of(lattice)), final), **snapshots.variables(lattice))
    result = result.assign(_result.time_unit(table))
    provenance = attributes("solve_pde", **record | {"generations": generations})
    return _result.handed_back(result.assign_coords(mesh.coordinates()), provenance, reason)


def _require_room(
    space: Space,
    mesh: Mesh,
    species: int,
    generations: int,
    step: float,
    record_every: int | None,
    snapshots: Snapshots,
) -> None:
    field = 8 * species * mesh.points
    working = 19 * field + 8 * (40 * mesh.points + 2 * mesh.space.sites) + 2 * space.sites
    require_memory(working, f"a grid of {mesh.points:,} points", "choose a coarser grid or a smaller lattice")
    count = generations // snapshots.every if snapshots.kept and snapshots.every else 0
    require_memory(working + 2 * count * field, f"keeping {count:,} snapshots", "raise snapshot_every")
    rows = generations / step * 12 + (2 * generations // record_every if record_every else 0)
    require_memory(8 * species * rows, f"following {generations / step:,.0f} steps", "shorten the run")


def _means(march: March, times: NDArray[np.int64], threshold: float) -> tuple[Floats, Floats]:
    """The mean densities at ``times``, and the generation from which each stays below the threshold."""
    from scipy.interpolate import CubicHermiteSpline

    nodes, means, slopes = march.mean_densities(times[-1])
    fall = np.zeros(means.shape[1])
    if len(nodes) == 1:
        return np.maximum(means, 0), fall
    curve = CubicHermiteSpline(nodes, means, slopes)
    for i, above in enumerate((means >= threshold).T):
        if above.any() and not above[-1]:
            last = np.flatnonzero(above)[-1]
            whole = np.arange(math.floor(nodes[last]) + 1, min(math.ceil(nodes[last + 1]), times[-1]) + 1)
            fall[i] = whole[min((curve(whole)[:, i] >= threshold).sum(), len(whole) - 1)]
    return np.maximum(curve(times), 0), fall
