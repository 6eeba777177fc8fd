"""Many runs over many parameter points, as one Dataset."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
import xarray as xr

from rps_ibm._plumbing.checks import one_of, whole_number
from rps_ibm._plumbing.limits import check_every, require_memory
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm.ibm.simulate import check_generations, warn_of_dead_space
from rps_ibm.initial import Initial, resolve_start
from rps_ibm.model import Model, check_model
from rps_ibm.results.provenance import attributes, describe
from rps_ibm.running.grid import Grid, Over
from rps_ibm.running.seeds import choose_seed
from rps_ibm.running.stop import Interrupted, stop_rule, warn_if_undecided
from rps_ibm.space import Space, check_space
from rps_ibm.sweeps._cluster import Cluster
from rps_ibm.sweeps._execute import Threads, Workers, execute
from rps_ibm.sweeps._jobs import Integers
from rps_ibm.sweeps._plan import plan
from rps_ibm.sweeps._results import NAMES_IN_USE, Results
from rps_ibm.sweeps._task import Measures, Records, Task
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
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    executor: Any = None,
    keep: str | Sequence[str] | None = None,
    measure: Measures | None = None,
    record_every: int | None = 1,
    snapshot_every: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run ``replicates`` runs at every parameter point. Each equals `simulate` with its seed and replicate.

    - ``over``: a mapping of names to values for a full grid, or a list of mappings (or a DataFrame) for a
      list of points. Names are ``p_ab`` or ``p[A,B]`` (which set the reverse to one minus the value),
      ``win[A,B]`` (that entry alone), ``mu``, ``mu[A]``, ``sigma``, ``epsilon``, ``zeta``, ``mobility``
      (M = 2 epsilon / N) and ``size`` (every side of a lattice, or the sites if well mixed). A model from
      reactions has its own parameters, and ``size``.
    - ``until``: ``"monoculture"`` to learn survivors too. ``generations`` is the cap.
    - ``independent``: give each point a seed of its own. Otherwise points share each replicate's random
      numbers, which is far quicker; a statistic across points must then resample whole replicates.
    - ``bundled``: each 256 replicates share their picks of pairs, which makes many replicates far quicker.
      Every run is exact, but those of a bundle are slightly correlated; `analysis` allows for that.
    - ``workers``: threads; one for each core by default. ``executor``: a Dask client to use instead.
    - ``store``: a file in which finished runs are kept as they come. The same call resumes from it, and
      one with more replicates adds to it. With no ``seed``, the store's is used.
    - ``keep``: ``"density"`` (at every ``record_every`` generations; NaN once a run has stopped),
      ``"final"``, or both, of every run.
    - ``measure``: functions, by name, that each make a number or an array of a run's Dataset, which is
      recorded with ``record_every`` and ``snapshot_every``. Arrays are aligned, and padded with NaN.

    Returns ``extinction_time(*over, replicate, species)``, ``duration``, ``stop_reason``, ``seed(*over)``,
    the measurements, and the variables of `classify`. Normalised rates, or a swept mobility, add
    ``time_unit(*over)``: the length of a generation in the rates' own time. Ctrl-C raises `Interrupted`, in
    whose result the unfinished runs have the stop reason ``"interrupted"`` and a duration of 0.
    """
    check_model(model)
    check_space(space)
    grid = Grid(model, space, over)
    stop_rule(until)
    for each in grid.spaces:
        start = resolve_start(initial, model.species, each)
        generations = check_generations(generations, start, each.sites)
    observed = _checked_observations(grid, measure, keep, record_every, snapshot_every)
    task = Task(model, start, generations, until, bool(bundled), *observed)
    replicates = whole_number("replicates", replicates, 1)
    results = Results(task, grid, replicates)
    fills = uses_near = False
    for indices, table in grid.tables():
        fills |= table.fills_empty_sites
        uses_near |= bool(table.near)
        results.note_time_unit(indices, grid.time_unit(indices, table))
    warn_of_dead_space(fills or not generations, start)
    seed = task.start.seed if seed is None else choose_seed(seed)

    with ExitStack() as stack:
        pool = stack.enter_context(closing(_workers(workers, executor, grid, store)))
        saved = None if store is None else stack.enter_context(closing(Store(store)))
        seed = choose_seed(saved.seed if saved and seed is None else seed)
        seeds = _seeds(seed, grid.count, independent)
        arguments = _arguments(task, grid, replicates, seed, independent)
        if saved:
            saved.claim(describe("sweep", **arguments))
            if uses_near:
                saved.warn_of_old_verdicts()
            for records in saved.read(task):
                results.add(records)
        bar = stack.enter_context(progress_bar(results.done.size, "runs", progress, results.done.sum()))

        def receive(finished: list[Records]) -> None:
            if saved:
                saved.add(finished)
            bar.update(sum(map(results.add, finished)))

        try:
            execute(plan(task, grid, seeds, results.done), pool, receive)
        except KeyboardInterrupt:
            stack.close()
            raise Interrupted(results.dataset(seeds, attributes("sweep", **arguments))) from None
    runs = results.dataset(seeds, attributes("sweep", **arguments))
    if (
        task.intervals
        and ((runs["stop_reason"] == "stalemate") & (runs["duration"] == start.generation)).any()
    ):
        warnings.warn(
            f'some runs can never meet until="{until}", so they stopped at once, and what was kept or '
            "measured is their start. Pass until=None to run them for all the generations",
            stacklevel=2,
        )
    warn_if_undecided(runs)
    return runs


def _checked_observations(
    grid: Grid, measure: Any, keep: Any, record_every: int | None, snapshot_every: int | None
) -> tuple[Measures, tuple[str, ...], int | None, int | None]:
    names = [keep] if isinstance(keep, str) or not isinstance(keep, Iterable | None) else keep or ()
    kept = tuple(sorted({one_of("variable to keep", name, ("density", "final")) for name in names}))
    if "final" in kept and len(grid.spaces) > 1:
        raise ValueError("final states cannot be kept while size varies: sweep each size by itself")
    if not measure:
        if snapshot_every is not None:
            raise ValueError("a sweep keeps no snapshots: snapshot_every is for the functions in measure")
        return {}, kept, check_every("record_every", record_every) if "density" in kept else 1, None
    if not isinstance(measure, Mapping) or not all(map(callable, measure.values())):
        raise ValueError('measure must map names to functions of a run: pass measure={"name": function}')
    for name in measure:
        if not str(name).isidentifier() or name in NAMES_IN_USE or name in grid.coords or name in kept:
            raise ValueError(f"{name!r} cannot name a measurement: it is in use, or is not a plain word")
    return (
        dict(measure),
        kept,
        check_every("record_every", record_every),
        check_every("snapshot_every", snapshot_every),
    )


def _workers(count: int | None, executor: Any, grid: Grid, store: str | os.PathLike[str] | None) -> Workers:
    if executor is not None:
        if count is not None:
            raise ValueError("give workers or executor, not both: a cluster uses all the workers that it has")
        return Cluster(executor, store)
    threads = Threads(count)
    sites = max(space.sites for space in grid.spaces)
    what = f"{threads.count} workers with {sites:,} sites each"
    require_memory(2 * sites * threads.count, what, "use fewer workers or a smaller size")
    return threads


def _seeds(seed: int, points: int, independent: bool) -> Integers:
    if not independent:
        return np.full(points, seed, dtype=np.int64)
    return (np.random.SeedSequence(seed).generate_state(points, np.uint64) >> np.uint64(1)).astype(np.int64)


def _arguments(task: Task, grid: Grid, replicates: int, seed: int, independent: bool) -> dict[str, Any]:
    functions = {name: getattr(f, "__qualname__", type(f).__name__) for name, f in task.measure.items()}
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
        "measure": functions or None,
        "record_every": task.record_every,
        "snapshot_every": task.snapshot_every,
    }
    # Absent by default, so that a store from before these existed is still this sweep's.
    return arguments | {
        name: value for name, value in (("bundled", task.bundled), ("keep", task.keep)) if value
    }
