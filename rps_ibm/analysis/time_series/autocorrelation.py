"""The two-time autocorrelation of an ensemble, accumulated a few runs at a time."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from rps_ibm._plumbing.arrays import Floats, Integers
from rps_ibm._plumbing.checks import finite_array, whole_number
from rps_ibm._plumbing.limits import MAX_SNAPSHOTS, require_memory, worker_count
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm.analysis.states import chosen_species
from rps_ibm.analysis.time_series._occupancy import OccupancyCounter
from rps_ibm.ibm.packed.masks import can_pack, logic_of
from rps_ibm.ibm.packed.run import Plan
from rps_ibm.ibm.simulate import check_generations, simulate
from rps_ibm.ibm.single.run import Point, point_of
from rps_ibm.initial import Initial, Start, resolve_start
from rps_ibm.model import Model, check_model
from rps_ibm.results.provenance import attributes
from rps_ibm.running.placement import origin_of
from rps_ibm.running.seeds import BUNDLE, choose_seed
from rps_ibm.running.stop import GENERATIONS
from rps_ibm.space import Space, check_space

_MOST_MASKS = 2**22  # of a packed bundle, which take 32 bytes each
_FEWEST_BUNDLES = 16
_WORTH_PACKING = 3  # runs of a bundle

Batch = list[Integers]  # the replicates of each of its bundles, or all of its independent ones together


def autocorrelation(
    model: Model,
    space: Space,
    generations: int,
    *,
    replicates: int,
    initial: Initial = "random",
    species: str | None = None,
    site: int | Sequence[int] | None = None,
    t0: ArrayLike | None = None,
    every: int = 1,
    seed: int | None = None,
    bundled: bool = False,
    workers: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Return ``C(t0, t1) = ⟨δ(t0) δ(t1)⟩ - ⟨δ(t0)⟩ ⟨δ(t1)⟩`` over runs that all start from one state.

    δ is 1 while a site holds a species, and ⟨…⟩ is the mean over the runs, as in Fig. 9d of Depraetere et
    al. (2018). Only sums are kept, so memory does not grow with the runs.

    Args:
        model: The rules.
        space: Where the individuals live.
        generations: The length of each run.
        replicates: The number of runs, at least 2.
        initial: As in `simulate`. A random state is drawn once. Time counts from this state. The runs
            are exact, even if it is that of a tiled run.
        species: The species that δ stands for. By default, the first.
        site: Its indices, such as ``(0, 0)`` for the paper's corner. By default C is averaged over sites.
        t0: One multiple of ``every`` or a list of them. By default all, whose cost grows as their number
            squared.
        every: t1 runs over the multiples of this, up to ``generations``.
        seed: Names the random numbers. By default one is drawn, and recorded.
        bundled: Use bundled runs, which is far quicker for hundreds of them. They are the first replicates
            of 16 bundles, or of as many as they fill. ⟨δ(t0)⟩ ⟨δ(t1)⟩ is then taken over pairs of runs from
            different bundles, and the batches are of whole bundles.
        workers: Threads; one for each core by default. The result does not depend on them.
        progress: Whether to show a progress bar, as in `simulate`.

    Returns:
        ``correlation(t0, t1)``, its ``standard_error`` from batches of runs (NaN for fewer than 4), and
        ``occupancy(t1)``, which is ⟨δ⟩.
    """
    check_model(model)
    check_space(space)
    replicates, every = whole_number("replicates", replicates, 2), whole_number("every", every, 1)
    count = whole_number("generations", generations, every, every * MAX_SNAPSHOTS) // every + 1
    times, index = every * np.arange(count), chosen_species(species, list(model.species))[0]
    origins, watched = _positions_of_t0(t0, every, count), _habitable_index(site, space)
    batches = _batches(replicates, bundled)
    workers = min(worker_count(workers), len(batches))
    sites = space.sites if site is None else 1
    bytes_per_batch = count * (40 * sites + 48 * len(origins))
    if bundled:
        bytes_per_batch = 2 * bytes_per_batch + BUNDLE * space.sites
    require_memory(
        (workers + 1) * bytes_per_batch,
        f"a correlation of {len(origins):,} × {count:,} times at {sites:,} sites",
        Message("raise ", Argument("every"), ", give fewer ", Argument("t0"), ", or pick one site"),
    )

    seed = choose_seed(seed)
    cells = simulate(model, space, 0, initial=initial, seed=seed, tiled=False, progress=False)["final"].values
    start, point = resolve_start(cells, model.species, space), point_of(model, space)
    check_generations(times[-1], start, space.sites)
    plan = _packing_plan(point, space, start) if bundled and len(batches[0][0]) >= _WORTH_PACKING else None

    counter = OccupancyCounter(
        point, space, start, seed, bool(bundled), plan, index + 1, watched, times, origins, threading.Event()
    )
    with (
        progress_bar(replicates, "runs", progress) as bar,
        closing(_sums_of_batches(counter, batches, workers, bar.update)) as sums,
    ):
        total, error = _total_and_error(sums, origins)

    settings = {"replicates": replicates, "species": model.species[index], "every": every, "seed": seed}
    place = {"site": None if site is None else np.ravel(site).tolist(), "t0": np.asarray(t0).tolist()}
    if bundled:
        settings["bundled"] = True
    provenance = attributes(
        "autocorrelation", model=model, space=space, generations=times[-1], initial=cells, **settings, **place
    )
    result = xr.Dataset(
        {
            "correlation": (("t0", "t1"), total.correlation(origins)),
            "standard_error": (("t0", "t1"), error),
            "occupancy": ("t1", total.held.mean(axis=1) / replicates),
        },
        {"t0": ("t0", times[origins], GENERATIONS), "t1": ("t1", times, GENERATIONS)},
        provenance,
    )
    return result.isel(t0=0) if t0 is not None and not np.ndim(t0) else result


@dataclass(frozen=True)
class _OccupancySums:
    """Sums over some runs. They are whole numbers, so their order of addition does not matter."""

    runs: int
    held: Floats  # δ(t1), for each site
    both: Floats  # δ(t0) δ(t1), summed over the sites
    # What pairs of runs of the same bundle add to held(t0) held(t1), and their number.
    related: Floats | float = 0
    related_pairs: int = 0

    def __add__(self, other: _OccupancySums) -> _OccupancySums:
        return _OccupancySums(
            self.runs + other.runs,
            self.held + other.held,
            self.both + other.both,
            self.related + other.related,
            self.related_pairs + other.related_pairs,
        )

    def correlation(self, origins: NDArray[np.intp]) -> Floats:
        """Return C(t0, t1), averaged over the sites."""
        partners = (self.runs**2 - self.related_pairs) / self.runs
        if_independent = (self.held[origins] @ self.held.T - self.related) / partners
        return (self.both - if_independent) / (self.runs * self.held.shape[1])

    def unbiased(self, origins: NDArray[np.intp]) -> Floats:
        """Return the `correlation` without the shortfall that comes of pairing each run with itself too."""
        correlation = self.correlation(origins)
        return correlation if self.related_pairs else correlation * self.runs / (self.runs - 1)


def _batches(replicates: int, bundled: bool) -> list[Batch]:
    """Return the runs in independent parts, each of which can give a correlation by itself."""
    if not bundled:
        return [[part] for part in np.array_split(np.arange(replicates), math.isqrt(replicates))]
    count = max(min(replicates, _FEWEST_BUNDLES), math.ceil(replicates / BUNDLE))
    size, with_one_more = divmod(replicates, count)
    return [
        [BUNDLE * bundle + np.arange(size + 1 if bundle < with_one_more else size) for bundle in part]
        for part in np.array_split(np.arange(count), count // 2)
    ]


def _packing_plan(point: Point, space: Space, start: Start) -> Plan | None:
    """Return how the many-run kernel would run these rules, or None if it cannot."""
    if not can_pack(point.table, point.system):
        return None
    logic = logic_of(point.table, point.system, True)
    origin = origin_of(start, point.table.states - 1, space)
    fits = logic.fits_in_codes and logic.mask_rows <= _MOST_MASKS
    return Plan(point.system, logic, origin, None) if fits else None


def _sums_of_batches(
    counter: OccupancyCounter, batches: list[Batch], workers: int, count_runs: Callable[[int], object]
) -> Generator[_OccupancySums, None, None]:
    """Yield the sums of each batch, in order, with few in memory at a time.

    A sweep's scheduler hands results back in any order, which would change the errors' last digits.
    """

    def sums_of(replicates: Integers) -> _OccupancySums:
        runs, (held, both) = len(replicates), counter.sums(replicates)
        count_runs(runs)
        if counter.bundled:
            return _OccupancySums(runs, held, both, held[counter.origins] @ held.T, runs**2)
        return _OccupancySums(runs, held, both)

    under_way = deque[Future[_OccupancySums]]()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for batch in batches:
                under_way.append(pool.submit(reduce, add, map(sums_of, batch)))
                if len(under_way) > workers:
                    yield under_way.popleft().result()
            while under_way:
                yield under_way.popleft().result()
        finally:
            counter.stop.set()


def _total_and_error(
    batches: Iterator[_OccupancySums], origins: NDArray[np.intp]
) -> tuple[_OccupancySums, Floats]:
    """Return the sums of all the batches, and the standard error that the scatter between them gives."""
    total, count, moments = None, 0, np.zeros((2, 1, 1))
    for sums in batches:
        unbiased = sums.unbiased(origins)
        total = sums if total is None else total + sums
        count += 1
        moments = moments + np.array([unbiased, unbiased**2])
    assert total is not None
    mean, mean_square = moments / count
    return total, np.sqrt((mean_square - mean**2).clip(min=0) / (count - 1 or np.nan))


def _positions_of_t0(t0: ArrayLike | None, every: int, count: int) -> NDArray[np.intp]:
    """Return the places of ``t0`` among the first ``count`` multiples of ``every``."""
    if t0 is None:
        return np.arange(count)
    rows = np.atleast_1d(finite_array("t0", t0)) / every
    if rows.ndim > 1 or not rows.size or (rows % 1).any() or not 0 <= rows.min() <= rows.max() < count:
        raise InputError(
            Argument("t0"),
            " must be multiples of ",
            Argument("every"),
            f" ({every}) from 0 to {every * (count - 1)}, not {t0!r:.80}",
        )
    return rows.astype(np.intp)


def _habitable_index(site: int | Sequence[int] | None, space: Space) -> int | None:
    """Return the site's place among the habitable ones, or None for all sites."""
    if site is None:
        return None
    indices = np.ravel(np.array(site, dtype=object))
    if len(indices) != len(space.shape):
        raise InputError(
            Argument("site"), f" must have an index for each side of {space.shape}, not {site!r:.80}"
        )
    pairs = zip(indices, space.shape, strict=True)
    flat = int(np.ravel_multi_index([whole_number("site", k, 0, side - 1) for k, side in pairs], space.shape))
    if (habitat := space._habitat) is None:
        return flat
    if not habitat.flat[flat]:
        raise InputError(
            Argument("site"), f" must be habitable, and the mask leaves out {tuple(indices.tolist())}"
        )
    return int(habitat.ravel()[:flat].sum())
