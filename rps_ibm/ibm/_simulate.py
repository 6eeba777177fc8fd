"""One run of the individual-based model, as a Dataset."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._checks import whole_number
from rps_ibm._limits import MAX_GENERATIONS, MAX_STEPS
from rps_ibm._progress import progress_bar
from rps_ibm.ibm._recorder import Recorder
from rps_ibm.ibm._rules import CAP, INTERRUPTED, NEVER, RUNNING, STOP_REASONS, stop_rule
from rps_ibm.ibm._run import Run
from rps_ibm.ibm._stream import MAX_SEED, choose_seed
from rps_ibm.initial import Initial, _resolve, _Start
from rps_ibm.io._provenance import describe
from rps_ibm.model import Model, _check_model
from rps_ibm.space import Space, _check_space

STEPS_PER_CALL = 2**23  # some 20 ms between chances to see Ctrl-C
GENERATIONS = {"units": "generations"}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. ``result`` is the run so far, which can be saved or gone on from."""

    def __init__(self, result: xr.Dataset) -> None:
        super().__init__("the run so far is in this exception's .result")
        self.result = result


def simulate(
    model: Model,
    space: Space,
    generations: int,
    *,
    initial: Initial = "random",
    until: str | None = None,
    seed: int | None = None,
    replicate: int | None = None,
    record_every: int | None = 1,
    snapshot_every: int | None = None,
    on_snapshot: Callable[[int, NDArray[np.uint8]], Any] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run the individual-based model for ``generations``, each of one step per site.

    - ``initial``: ``"random"`` (each species and empty equally likely), ``"domains"`` (equal blocks), a
      mapping of species to fractions, an integer array (0 is empty, 1 the first species), or an earlier
      run, whose clock, extinctions, seed and replicate carry on.
    - ``until``: ``"first_extinction"`` or ``"monoculture"``; ``generations`` is then a cap.
    - ``seed`` and ``replicate`` (0 by default) name the event stream. A seed is drawn if none is given.
    - ``record_every``, ``snapshot_every``: generations between densities and between snapshots. The
      first and last generation are always included. Recording never changes the run.
    - ``on_snapshot(generation, cells)`` receives the snapshots, which are then not kept.
    - ``progress``: show a bar; by default, on a terminal alone.

    Returns ``density(time, species)``, ``extinction_time(species)`` (NaN if not seen), ``duration`` (the
    last generation), ``stop_reason``, ``final`` and, with snapshots, ``lattice(snapshot, …)``.
    Ctrl-C raises `Interrupted`.
    """
    _check_model(model)
    _check_space(space)
    start = _resolve(initial, model.species, space)
    generations = check_generations(generations, start, space.sites)
    rule = stop_rule(until)
    seed = choose_seed(start.seed if seed is None else seed)
    if replicate is None:
        replicate = start.replicate if seed == start.seed else 0
    replicate = whole_number("replicate", replicate, 0, MAX_SEED)
    span = range(start.generation, start.generation + generations)
    recorder = Recorder(len(model.species), space, span, record_every, snapshot_every, on_snapshot, rule)

    run = Run(model, space, start, seed, replicate)
    recorder.mark(run)
    try:
        reason = _run_to_end(run, recorder, span, rule, progress)
    except KeyboardInterrupt:
        reason, generations = INTERRUPTED, run.generation - span.start
    recorder.finish(run, hand_over=reason != INTERRUPTED)

    provenance = describe(
        "simulate",
        model=model,
        space=space,
        generations=generations,
        initial=start,
        until=until,
        seed=seed,
        replicate=replicate,
        record_every=recorder.densities.every or None,
        snapshot_every=recorder.snapshots.every or None,
    )
    result = _dataset(model, space, run, recorder, reason).assign_attrs(provenance=provenance)
    if reason == INTERRUPTED:
        raise Interrupted(result) from None
    return result


def check_generations(generations: int, start: _Start, sites: int) -> int:
    limit = min(MAX_GENERATIONS, MAX_STEPS // sites - 1) - start.generation
    return whole_number("generations", generations, 0, limit)


def _run_to_end(run: Run, recorder: Recorder, span: range, rule: int, progress: bool | None) -> int:
    stride = max(1, STEPS_PER_CALL // (run.cells.size + 16))  # a generation has a fixed cost too
    with progress_bar(len(span), "generations", progress) as bar:
        while True:
            before = run.generation
            reason = recorder.advance(run, min(stride, span.stop - before), rule)
            bar.update(run.generation - before)
            if reason != RUNNING or run.generation == span.stop:
                return CAP if reason == RUNNING and rule != NEVER else reason


def _dataset(model: Model, space: Space, run: Run, recorder: Recorder, reason: int) -> xr.Dataset:
    times, density = recorder.densities.collected()
    variables: dict[str, Any] = {
        "density": (("time", "species"), density),
        "extinction_time": ("species", run.extinction_time, GENERATIONS),
        "duration": ((), run.generation, GENERATIONS),
        "stop_reason": ((), STOP_REASONS[reason]),
        "final": (space._dims, run.cells),
    }
    coords: dict[str, Any] = {"time": ("time", times, GENERATIONS), "species": list(model.species)}
    if recorder.keeps_snapshots:
        times, snapshots = recorder.snapshots.collected()
        variables["lattice"] = (("snapshot", *space._dims), snapshots.reshape(-1, *space.shape))
        coords["snapshot"] = ("snapshot", times, GENERATIONS)
    return xr.Dataset(variables, coords)
