"""Many runs over many parameter points, as one Dataset."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing

import numpy as np
import xarray as xr

from rps_ibm._plumbing.arrays import Integers
from rps_ibm._plumbing.checks import one_of, whole_number
from rps_ibm._plumbing.limits import check_every, require_memory
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm._plumbing.signals import uninterrupted
from rps_ibm.ibm.rules.system import system_of
from rps_ibm.ibm.simulate import check_generations, is_tiled, warn_of_dead_space
from rps_ibm.ibm.tiled.correlation import MEASUREMENTS, warn_if_tiles_are_correlated
from rps_ibm.ibm.tiled.cut import cut_of
from rps_ibm.ibm.tiled.run import check_can_tile
from rps_ibm.initial import Initial, resolve_start
from rps_ibm.model import Model, check_model
from rps_ibm.results.provenance import attributes, describe
from rps_ibm.running.grid import Grid, Over
from rps_ibm.running.seeds import choose_seed, resolve_seed
from rps_ibm.running.stop import NEVER, Interrupted, stop_rule, warn_if_undecided
from rps_ibm.space import Space, check_space
from rps_ibm.sweeps._cluster import Cluster
from rps_ibm.sweeps._collector import NAMES_IN_USE, RunCollector
from rps_ibm.sweeps._execute import Threads, Workers, execute
from rps_ibm.sweeps._plan import plan
from rps_ibm.sweeps._reporter import Reporter
from rps_ibm.sweeps._task import Measures, RunRecords, Task
from rps_ibm.sweeps.dask_types import DaskClient
from rps_ibm.sweeps.store import Store


def sweep(
    model: Model,
    space: Space,
    generations: int,
    *,
    over: Over = None,
    replicates: int = 1,
    initial: Initial = "random",
    until: str | None = "first_extinction",
    seed: int | None = None,
    independent: bool = False,
    bundled: bool = False,
    tiled: bool | None = None,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    executor: DaskClient | None = None,
    keep: str | Sequence[str] | None = None,
    measure: Measures | None = None,
    record_every: int | None = 1,
    snapshot_every: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run ``replicates`` runs at every parameter point. Each equals `simulate` with its seed and replicate.

    Args:
        model: The rules, with the value of every parameter that is not swept.
        space: A `Lattice`, `WellMixed`, `Graph` or `Demes`.
        generations: The longest that a run may last.
        over: A mapping of names to values for a full grid, a list of mappings (or a DataFrame) for a list
            of points, or None for the model's own point. Names are ``p_ab`` or ``p[A,B]`` (which set the
            reverse to one minus the value), ``win[A,B]`` (that entry alone), ``mu``, ``mu[A]``, ``sigma``,
            ``epsilon``, ``zeta``, ``mobility`` (M = 2 epsilon / N) and ``size`` (every side of a lattice,
            or the sites if well mixed). A model from reactions has its own parameters, and ``size``.
        replicates: The number of runs at each point.
        initial: The start, in any form that `simulate` takes.
        until: When a run stops: at its ``"first_extinction"``, at ``"monoculture"`` (which also tells the
            survivor), once it is ``"frozen"``, or with None only after all the generations.
        seed: The seed of all the runs. By default it is that of a run given as ``initial``, or else
            the store's, or else a fresh one, which the result records.
        independent: Give each point a seed of its own. Otherwise points share each replicate's random
            numbers, which is far quicker; a statistic across points must then resample whole replicates.
        bundled: Let each 256 replicates share their picks of pairs, which makes many replicates far
            quicker. Every run is exact, but those of a bundle are slightly correlated; `analysis` allows
            for that.
        tiled: Make each run as `simulate` does with ``tiled=True``: far quicker on large lattices, and an
            approximation. Each run has ``tile_correlation`` and ``tile_excess``. It is off by default,
            unless the runs go on from a tiled one with its seed.
        workers: The number of threads; one for each core by default.
        store: A file in which finished runs are kept as they come. The same call resumes from it, and one
            with more replicates adds to it.
        executor: A ``dask.distributed.Client``, to run on its cluster in place of ``workers``.
        keep: What to return of every run: ``"density"`` (NaN once the run has stopped), its ``"final"``
            state, or both.
        measure: Functions, by name, that each make a number or an array of a run's Dataset. Arrays are
            aligned, and padded with NaN.
        record_every: The generations between the densities that are kept or measured, or None for just
            the first and the last.
        snapshot_every: The generations between the snapshots that ``measure`` sees, or None for none.
        progress: Whether to show a progress bar. By default, a sweep of over a second shows one on a
            terminal.

    Returns:
        A Dataset with ``extinction_time(*over, replicate, species)``, ``duration``, ``stop_reason``,
        ``seed(*over)``, what was kept and measured, and the variables of `classify`. Normalised rates, or a
        swept mobility, add ``time_unit(*over)``: the length of a generation in the rates' own time.

    Raises:
        ValueError: If an argument or a point is not valid, the result would not fit in memory, or the store
            holds another sweep.
        OSError: If the store is in use or cannot be written, or the cluster fails.
        Interrupted: At Ctrl-C. In its ``result``, the unfinished runs have the stop reason
            ``"interrupted"`` and a duration of 0.
    """
    check_model(model)
    check_space(space)
    grid = Grid(model, space, over)
    stop_rule(until)  # refuses an unknown one
    for swept_space in grid.spaces:  # the start has to suit every size
        start = resolve_start(initial, model.species, swept_space)
        generations = check_generations(generations, start, swept_space.sites)
        if tiled:
            cut_of(swept_space)  # refuses a space before its neighbours are listed
    tiled = is_tiled(tiled, start, seed, bundled)
    keep = _checked_keep(keep, grid)
    measure = _checked_measure(measure, (*keep, *MEASUREMENTS) if tiled else keep, grid)
    record_every, snapshot_every = _checked_intervals(record_every, snapshot_every, keep, measure)
    task = Task(
        model,
        start,
        generations,
        until,
        bool(bundled),
        measure,
        keep,
        record_every,
        snapshot_every,
        tiled,
    )
    replicates = whole_number("replicates", replicates, 1)
    collector = RunCollector(task, grid, replicates)

    fills_empty_sites = uses_near = False
    for batch in grid.batches():  # which refuses a bad point before any run begins
        fills_empty_sites |= batch.table.fills_empty_sites
        uses_near |= bool(batch.table.near)
        if task.tiled:
            check_can_tile(batch.table, system_of(batch.table, batch.space, NEVER), batch.space, task.bundled)
        collector.set_time_unit(batch.indices, grid.time_unit(batch.indices, batch.table))
    warn_of_dead_space(fills_empty_sites or not generations, start)
    if seed is not None:
        choose_seed(seed)  # refuses a bad one before a store is made

    with ExitStack() as stack:
        pool = stack.enter_context(
            closing(_start_workers(workers, executor, grid, store, collector.kept_bytes))
        )
        with uninterrupted():  # or Ctrl-C could leave the store open, and locked against the next call
            open_store = None if store is None else stack.enter_context(closing(Store(store)))
        seed = resolve_seed(seed, start, open_store)
        seeds = _seeds_of_points(seed, grid.count, independent)
        arguments = _recorded_arguments(task, grid, replicates, seed, independent)
        if open_store is not None:
            open_store.claim(describe("sweep", **arguments))
            if uses_near:
                open_store.warn_of_old_verdicts()
            for records in open_store.read(task):
                collector.add(records)
        bar = stack.enter_context(progress_bar(collector.done.size, "runs", progress, collector.done.sum()))
        reporter = Reporter(bar)

        def receive(finished: list[RunRecords]) -> None:
            if open_store is not None:
                open_store.add(finished)
            reporter.count(sum(collector.add(records) for records in finished))

        try:
            execute(plan(task, grid, seeds, collector.done, pool), pool, receive, reporter.look_at)
            if open_store is not None:
                open_store.close()  # if Ctrl-C forestalls this, the stack still does it
        except KeyboardInterrupt:
            stack.close()  # the store is safe before the Dataset is made, which may take long
            raise Interrupted(collector.dataset(seeds, attributes("sweep", **arguments))) from None

    runs = collector.dataset(seeds, attributes("sweep", **arguments))
    if task.is_observed:
        _warn_if_stopped_at_once(runs, task)
    warn_if_undecided(runs)
    warn_if_tiles_are_correlated(runs)
    return runs


def _checked_keep(keep: object, grid: Grid) -> tuple[str, ...]:
    """Return the names of the variables to keep, sorted and each once."""
    if isinstance(keep, str) or not isinstance(keep, Iterable | None):
        keep = [keep]
    names = {one_of("variable to keep", name, ("density", "final")) for name in keep or ()}
    if "final" in names and len(grid.spaces) > 1:
        raise ValueError("final states cannot be kept while size varies: sweep each size by itself")
    return tuple(sorted(names))


def _checked_measure(measure: Measures | None, taken: tuple[str, ...], grid: Grid) -> Measures:
    """Return a copy of ``measure``, whose names are all free to be variables of the result."""
    if not measure:
        return {}
    if not isinstance(measure, Mapping) or not all(map(callable, measure.values())):
        raise InputError(
            Argument("measure"), ' must map names to functions of a run: pass measure={"name": function}'
        )
    for name in measure:
        if not str(name).isidentifier() or name in NAMES_IN_USE or name in grid.coords or name in taken:
            raise ValueError(f"{name!r} cannot name a measurement: it is in use, or is not a plain word")
    return dict(measure)


def _checked_intervals(
    record_every: int | None, snapshot_every: int | None, keep: tuple[str, ...], measure: Measures
) -> tuple[int | None, int | None]:
    """Return ``record_every`` and ``snapshot_every``."""
    if snapshot_every is not None and not measure:
        raise InputError(
            "a sweep keeps no snapshots: ",
            Argument("snapshot_every"),
            " is for the functions in ",
            Argument("measure"),
        )
    if not measure and "density" not in keep:
        return 1, None  # the defaults, so that an interval without effect makes no other sweep for a store
    return check_every("record_every", record_every), check_every("snapshot_every", snapshot_every)


def _start_workers(
    count: int | None,
    executor: DaskClient | None,
    grid: Grid,
    store: str | os.PathLike[str] | None,
    result_bytes: int,
) -> Workers:
    """Return the cluster behind ``executor``, or else so many threads."""
    if executor is not None:
        if count is not None:
            raise InputError(
                "give ",
                Argument("workers"),
                " or ",
                Argument("executor"),
                ", not both: a cluster uses all the workers that it has",
            )
        return Cluster(executor, store, result_bytes)
    threads = Threads(count, result_bytes)
    sites = max(space.sites for space in grid.spaces)
    size = 2 * sites * threads.count  # each holds a start and a state, at a byte a site
    what = f"{threads.count} workers with {sites:,} sites each"
    require_memory(size, what, "use fewer workers or a smaller size")
    return threads


def _seeds_of_points(seed: int, points: int, independent: bool) -> Integers:
    """Return the seed of each point: ``seed`` itself, or else 63 bits of its own that are drawn from it."""
    if not independent:
        return np.full(points, seed, dtype=np.int64)
    return (np.random.SeedSequence(seed).generate_state(points, np.uint64) >> np.uint64(1)).astype(np.int64)


def _recorded_arguments(
    task: Task, grid: Grid, replicates: int, seed: int, independent: bool
) -> dict[str, object]:
    """Return the arguments that decide the result, for its provenance and its store."""
    function_names = {
        name: getattr(function, "__qualname__", type(function).__name__)
        for name, function in task.measure.items()
    }
    arguments = {
        "model": grid.model,
        "space": grid.space,
        "generations": task.generations,
        "over": grid.over,
        "replicates": replicates,
        "initial": task.start,
        "until": task.until,
        "seed": seed,
        "independent": bool(independent),
        "measure": function_names or None,
        "record_every": task.record_every,
        "snapshot_every": task.snapshot_every,
    }
    # Absent by default, so that a store from before these existed is still this sweep's.
    if task.bundled:
        arguments["bundled"] = task.bundled
    if task.tiled or task.start.tiled:
        arguments["tiled"] = task.tiled
    if task.keep:
        arguments["keep"] = task.keep
    return arguments


def _warn_if_stopped_at_once(runs: xr.Dataset, task: Task) -> None:
    """Warn the caller of `sweep` if any run was in a stalemate from its start."""
    if ((runs["stop_reason"] == "stalemate") & (runs["duration"] == task.start.generation)).any():
        message = Message(
            "some runs can never meet ",
            Argument("until", task.until),
            ", so they stopped at once, and what was kept or measured is their start. Pass ",
            Argument("until", None),
            " to run them for all the generations",
        )
        warnings.warn(message, stacklevel=3)
