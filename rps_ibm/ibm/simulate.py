"""One run of the individual-based model, as a Dataset."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.limits import MAX_GENERATIONS, MAX_STEPS
from rps_ibm._plumbing.messages import Argument, Message, Note
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm.ibm.recorder import checked_intervals
from rps_ibm.ibm.simulation import Call, Simulation
from rps_ibm.ibm.single.run import point_of
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.initial import Initial, Start, resolve_start
from rps_ibm.model import Model, check_model
from rps_ibm.results.checkpoint import SECONDS, following, opened
from rps_ibm.running.seeds import MAX_SEED, choose_seed
from rps_ibm.running.stop import Interrupted, stop_rule, warn_if_undecided
from rps_ibm.space import Space, check_space


def simulate(
    model: Model,
    space: Space,
    generations: int,
    *,
    initial: Initial = "random",
    until: str | None = None,
    seed: int | None = None,
    replicate: int | None = None,
    bundled: bool | None = None,
    record_every: int | None = 1,
    snapshot_every: int | None = None,
    on_snapshot: Callable[[int, NDArray[np.uint8]], Any] | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = SECONDS,
) -> xr.Dataset:
    """Run the individual-based model for ``generations``, each of one step per site.

    - ``initial``: ``"random"`` (each species and empty equally likely), ``"full"`` (the same with no empty
      site), ``"domains"`` (equal blocks), a mapping of species to fractions, an integer array (0 is empty,
      1 the first species), or an earlier run, whose clock, extinctions and stream carry on.
    - ``until``: ``"first_extinction"``, ``"monoculture"`` or ``"frozen"`` (no reaction can change the
      state); ``generations`` is then a cap.
    - ``seed`` and ``replicate`` (0 by default) name the event stream. A seed is drawn if none is given.
    - ``bundled``: give the run that a bundled `sweep` has for this seed and replicate.
    - ``record_every``, ``snapshot_every``: generations between densities and between snapshots. The
      first and last generation are always included. Recording never changes the run.
    - ``on_snapshot(generation, cells)`` receives the snapshots, which are then not kept.
    - ``progress``: show a bar; by default, on a terminal alone.
    - ``checkpoint``: a file that keeps the run so far, every ``checkpoint_every`` seconds and at Ctrl-C.
      The same call resumes from it, with its seed if none is given. Delete it once the result is saved.

    Returns ``density(time, species)``, ``extinction_time(species)`` (NaN if not seen), ``duration`` (the
    last generation), ``stop_reason``, ``final`` and, with snapshots, ``lattice(snapshot, …)``. A normalised
    model adds ``time_unit``, the time that a generation takes at its rates as written.
    Ctrl-C raises `Interrupted`.
    """
    check_model(model)
    check_space(space)
    start = resolve_start(initial, model.species, space)
    generations, intervals = (
        check_generations(generations, start, space.sites),
        checked_intervals(record_every, snapshot_every),
    )
    point = point_of(model, space, stop_rule(until))
    warn_of_dead_space(point.table.fills_empty_sites or not generations, start)
    with opened(checkpoint, checkpoint_every) as kept:
        seed = start.seed if seed is None else seed
        seed = choose_seed(kept.seed if kept and seed is None else seed)
        goes_on = seed == start.seed
        replicate = whole_number(
            "replicate", start.replicate * goes_on if replicate is None else replicate, 0, MAX_SEED
        )
        stream = Stream(seed, replicate, bool(start.bundled and goes_on if bundled is None else bundled))
        simulation = Simulation(
            Call(model, space, generations, start, until, stream), point, intervals, on_snapshot, kept
        )
        try:
            with (
                progress_bar(len(simulation.span), "generations", progress, simulation.done) as bar,
                following(kept, simulation.progress) as write_if_due,
            ):
                while not simulation.is_over:
                    bar.update(simulation.advance())
                    write_if_due()
        except KeyboardInterrupt:
            raise Interrupted(simulation.result()) from None
    result = simulation.result()
    warn_if_undecided(result)
    return result


def warn_of_dead_space(is_filled: bool, start: Start) -> None:
    if start.kind == "random" and not is_filled:
        warnings.warn(
            Message(
                "nothing in this model fills an empty site, so those of the random start stay empty for ever "
                "and dilute it. For a start with none, use ",
                Argument("initial", "full"),
            ),
            Note,
            stacklevel=3,
        )


def check_generations(generations: int, start: Start, sites: int) -> int:
    limit = min(MAX_GENERATIONS, MAX_STEPS // sites - 1) - start.generation
    return whole_number("generations", generations, 0, limit)
