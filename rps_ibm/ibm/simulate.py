"""One run of the individual-based model, as a Dataset."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable

import xarray as xr

from rps_ibm._plumbing.arrays import Cells
from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.limits import MAX_GENERATIONS, MAX_STEPS
from rps_ibm._plumbing.messages import Argument, Message, Note
from rps_ibm.ibm.recorder import checked_intervals
from rps_ibm.ibm.simulation import Call, Simulation
from rps_ibm.ibm.single.run import point_of
from rps_ibm.ibm.stream.bundle import Stream
from rps_ibm.ibm.tiled.correlation import warn_if_tiles_are_correlated
from rps_ibm.ibm.tiled.cut import cut_of
from rps_ibm.initial import Initial, Start, resolve_start
from rps_ibm.model import Model, check_model
from rps_ibm.results.checkpoint import SECONDS, opened
from rps_ibm.running.driver import drive
from rps_ibm.running.seeds import MAX_SEED, resolve_seed
from rps_ibm.running.stop import stop_rule, warn_if_undecided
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
    tiled: bool | None = None,
    record_every: int | None = 1,
    snapshot_every: int | None = None,
    on_snapshot: Callable[[int, Cells], object] | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = SECONDS,
) -> xr.Dataset:
    """Run the individual-based model, and return its densities, extinctions and states.

    Args:
        model: The rules and their rates.
        space: Where the individuals live.
        generations: The length of the run, or with ``until`` its cap. A generation is one step per site.
        initial: ``"random"`` (each species and empty equally likely), ``"full"`` (the same with no empty
            site), ``"domains"`` (equal blocks), a mapping of species to fractions, an integer array (0 is
            empty, 1 the first species), or an earlier run, whose clock, extinctions and stream carry on.
        until: Stop at ``"first_extinction"``, at ``"monoculture"``, or when ``"frozen"`` (no reaction can
            change the state).
        seed: Names the event stream, with ``replicate``. One is drawn if none is given.
        replicate: Which of the seed's streams; 0 by default.
        bundled: Give the run that a bundled `sweep` has for this seed and replicate.
        tiled: Cut a large periodic lattice into up to 256 tiles that share their picks of pairs, which is
            hundreds of times quicker. This is an approximation: at high rates variances can be too large,
            and even means and extinction times wrong. It is off by default, unless the run carries on a
            tiled run's stream.
        record_every: Generations between densities. The first and last generation are always included.
            Recording never changes the run.
        snapshot_every: The same for snapshots, of which there are none by default.
        on_snapshot: A function ``(generation, cells)`` that receives the snapshots, which are then not kept.
        progress: Show a bar; by default, on a terminal alone.
        checkpoint: A file that keeps the run so far. The same call resumes from it, with its seed if none is
            given. Delete it once the result is saved.
        checkpoint_every: Seconds between writes to that file. Ctrl-C writes too.

    Returns:
        ``density(time, species)``, ``extinction_time(species)`` (NaN if not seen), ``duration`` (the last
        generation), ``stop_reason``, ``final`` and, with snapshots, ``lattice(snapshot, …)``. A normalised
        model adds ``time_unit``, the time that a generation takes at its rates as written. A tiled run adds
        ``tile_correlation``, that of sites a tile apart, and ``tile_excess``, roughly the share by which its
        variances may then be too large. It warns if that is above 0.5.

    Raises:
        Interrupted: At Ctrl-C, with the run so far.
    """
    check_model(model)
    check_space(space)
    start = resolve_start(initial, model.species, space)
    generations = check_generations(generations, start, space.sites)
    intervals = checked_intervals(record_every, snapshot_every)
    if tiled:
        cut_of(space)  # refuses a space before its neighbours are listed, which can take minutes
    point = point_of(model, space, stop_rule(until))
    warn_of_dead_space(point.table.fills_empty_sites or not generations, start)
    with opened(checkpoint, checkpoint_every) as kept:
        stream = _stream(resolve_seed(seed, start, kept), replicate, bundled, start)
        tiled = is_tiled(tiled, start, stream.seed, stream.bundled)
        call = Call(model, space, generations, start, until, stream, tiled)
        result = drive(Simulation(call, point, intervals, on_snapshot), kept, progress)
    warn_if_undecided(result)
    warn_if_tiles_are_correlated(result)
    return result


def _stream(seed: int, replicate: int | None, bundled: bool | None, start: Start) -> Stream:
    """Return the event stream. With an earlier run's seed, what is not given is that run's too."""
    has_same_seed = seed == start.seed
    if replicate is None:
        replicate = start.replicate if has_same_seed else 0
    if bundled is None:
        bundled = start.bundled and has_same_seed
    return Stream(seed, whole_number("replicate", replicate, 0, MAX_SEED), bool(bundled))


def is_tiled(tiled: bool | None, start: Start, seed: int | None, bundled: bool) -> bool:
    """Return ``tiled``, or by default whether the stream is that of an earlier run which was.

    A ``seed`` of None is that run's. If the default leaves its tiles behind, the caller's caller is warned.
    """
    if tiled is not None or not start.tiled:
        return bool(tiled)
    if seed in (None, start.seed) and not bundled:
        return True
    message = Message(
        "the earlier run was tiled, but on another stream it goes on exactly, which is far slower. Choose ",
        Argument("tiled", True),
        " or ",
        Argument("tiled", False),
    )
    warnings.warn(message, Note, stacklevel=3)
    return False


def warn_of_dead_space(is_filled: bool, start: Start) -> None:
    """Warn, at the caller's caller, if the empty sites of a random start will stay empty.

    ``is_filled`` says whether any reaction fills an empty site.
    """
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
    """Return ``generations`` checked, so that neither the clock nor the count of steps overflows."""
    limit = min(MAX_GENERATIONS, MAX_STEPS // sites - 1) - start.generation
    return whole_number("generations", generations, 0, limit)
