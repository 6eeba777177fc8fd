"""Winning matrices drawn from the posterior, run as the points of a sweep."""

from __future__ import annotations

import os
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.limits import require_memory
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm._plumbing.signals import uninterrupted
from rps_ibm.contests import Contests, record_of
from rps_ibm.forecasts._summary import summary_of_pairs, summary_of_space
from rps_ibm.initial import Initial, Start, resolve_start
from rps_ibm.model import Model, check_model
from rps_ibm.results.provenance import attributes
from rps_ibm.running.seeds import choose_seed
from rps_ibm.running.stop import Interrupted
from rps_ibm.space import Space, WellMixed, check_space
from rps_ibm.sweeps.dask_types import DaskClient
from rps_ibm.sweeps.store import Store
from rps_ibm.sweeps.sweep import sweep

WELL_MIXED = "well mixed"

_FEWEST_DRAWS = 16
_MOST_SPECIES_SHARING = 8  # beyond, the many-run kernel gains too little to be worth correlated runs
_INDEPENDENT_REPLICATES = 2
_SHARED_REPLICATES = 8  # more, since they must also show their own spread
_BYTES_PER_MATRIX_ENTRY, _BYTES_PER_RUN = 200, 4000


def forecast(
    contests: Contests,
    space: Space,
    generations: int,
    *,
    model: Model | None = None,
    draws: int = 256,
    replicates: int | None = None,
    initial: Initial = "random",
    seed: int | None = None,
    independent: bool | None = None,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    executor: DaskClient | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Return the chances of what will be left of a community, allowing for how little its contests say.

    Winning matrices are drawn from the posterior, and each is run on ``space`` and on as many well-mixed
    sites.

    Args:
        contests: The counts of wins, from `read_contests` or `Contests`.
        space: Where the individuals live.
        generations: How far to look ahead.
        model: Gives the rates, which default to those of `Model`.
        draws: The number of matrices, at least 16.
        replicates: The runs of each matrix on each space: by default 8, or 2 if ``independent``.
        independent: Give each matrix random numbers of its own. By default, with more than 8 species.
        initial, seed, workers, executor, progress: As in `sweep`.
        store: As in `sweep`. The well-mixed runs have a second store beside it.

    Returns:
        These, with 95% intervals in ``NAME_low`` and ``NAME_high`` for the error of finitely many runs:

        - ``lasting(space, species)``: the chance of being alive at the end.
        - ``richness_chance(space, survivors)``: the chance that so many species are.
        - ``coexisting(space, time)``: the chance that none has died out by then.
        - ``data_share(space, outcome)``: the share of an outcome's variance that knowing the matrix would
          remove. The rest is chance in the runs. The coexistence time is capped, and on a log scale.
        - ``retest_gain(pair)``: the share of the variance of who lasts on ``space`` that one more contest of
          ``first`` and ``second`` is expected to remove. Unless ``retest_is_clear``, the runs are too few to
          tell it from 0.

        The runs themselves are ``extinction_time``, ``alive``, ``richness`` and ``coexistence_time``, over
        (space, draw, replicate), and their matrices are ``win(draw, species, opponent)``.
    """
    model = _mean_model(contests, model)
    check_space(space)
    generations = whole_number("generations", generations, 1)
    draws = whole_number("draws", draws, _FEWEST_DRAWS)
    independent = len(model.species) > _MOST_SPECIES_SHARING if independent is None else bool(independent)
    if replicates is None:
        replicates = _INDEPENDENT_REPLICATES if independent else _SHARED_REPLICATES
    replicates = whole_number("replicates", replicates, 2)
    size = draws * (_BYTES_PER_MATRIX_ENTRY * model.win.size + _BYTES_PER_RUN * replicates)
    require_memory(size, f"a forecast of {draws:,} draws", "use fewer draws or replicates")
    start = resolve_start(initial, model.species, space)
    if start.cells is not None:  # of an earlier run, the state alone: a forecast's time starts at 0
        start = Start("cells", cells=start.cells)
    if seed is None and store is not None:
        with uninterrupted(), closing(Store(store)) as saved:
            seed = saved.seed
    seed = choose_seed(seed)

    # Contests say nothing of fights within a species, so those keep the model's values.
    win = contests.sample(draws, seed) + np.diag(model.win.diagonal())
    points = _as_sweep_points(win, model.species)
    parts = {}
    for name, arena in _arenas(space, start, model.species, store).items():
        try:
            runs = sweep(
                model,
                arena.space,
                generations,
                over=points,
                replicates=replicates,
                initial=arena.initial,
                until="monoculture",
                seed=seed,
                independent=independent,
                workers=workers,
                store=arena.store,
                executor=executor,
                progress=progress,
            )
        except Interrupted:
            raise KeyboardInterrupt from None  # the runs that finish first are no fair sample
        times = runs["extinction_time"].reset_coords(drop=True).rename(point="draw")
        parts[name] = summary_of_space(times, generations, shared=not independent)

    result = xr.concat(list(parts.values()), pd.Index(list(parts), name="space", dtype=object))
    result = result.merge(summary_of_pairs(contests, win, result["alive"].values[0], not independent, seed))
    result = result.assign(win=(("draw", "species", "opponent"), win))
    result = result.assign_coords(opponent=list(model.species))
    settings = {"replicates": replicates, "seed": seed, "independent": independent}
    inputs = {"contests": record_of(contests), "model": model, "space": space, "initial": start}
    return result.assign_attrs(
        attributes("forecast", **inputs, generations=generations, draws=draws, **settings)
    )


def _mean_model(contests: Contests, rates: Model | None) -> Model:
    """Return the model whose winning matrix is the posterior mean, and whose rates are those of ``rates``."""
    if not isinstance(contests, Contests):
        raise InputError(
            Argument("contests"), f" must come from read_contests or Contests(wins), not {contests!r:.80}"
        )
    if rates is None:
        return Model(contests.mean())
    check_model(rates)
    if rates._is_from_reactions:
        raise ValueError("a model from reactions has no winning matrix for the contests to fill: use Model")
    if rates.species != contests.species and (np.ndim(rates.mu) or rates.win.diagonal().any()):
        raise ValueError(
            f"a model with rates for each species must have the species {contests.species}, in order"
        )
    within = np.diag(rates.win.diagonal()) if rates.species == contests.species else 0
    return Model(contests.mean() + within, rates.mu, rates.sigma, rates.epsilon, rates.zeta)


def _as_sweep_points(win: Floats, species: tuple[str, ...]) -> pd.DataFrame:
    """Return the matrices as a sweep's points, with a column ``win[i,j]`` for each ordered pair.

    Species go by position, as a name may hold any character. Leading zeros keep a position from being a name.
    """
    numbers = [str(position) for position in range(len(species))]
    while set(numbers) & set(species):
        numbers = [f"0{number}" for number in numbers]
    winners, losers = np.nonzero(~np.eye(len(species), dtype=bool))
    names = [f"win[{numbers[i]},{numbers[j]}]" for i, j in zip(winners, losers, strict=True)]
    return pd.DataFrame(win[:, winners, losers], columns=names)


class _Arena(NamedTuple):
    """The arguments in which a forecast's two sweeps differ."""

    space: Space
    initial: Any  # a `Start`, which `sweep` takes though its signature does not say so, or fractions
    store: str | os.PathLike[str] | None


def _arenas(
    space: Space, start: Start, species: tuple[str, ...], store: str | os.PathLike[str] | None
) -> dict[str, _Arena]:
    """Return the arena of each sweep by its name: the space and, unless it is that, a well-mixed one."""
    own = _Arena(space, start, store)
    if space._is_well_mixed:
        return {WELL_MIXED: own}
    mixed = _Arena(WellMixed(space.sites), start, _well_mixed_store(store) if store else store)
    if start.cells is not None:
        counts = np.bincount(start.cells.ravel(), minlength=len(species) + 1)[1:]
        mixed = mixed._replace(initial=dict(zip(species, counts / space.sites, strict=True)))
    return {type(space).__name__.lower(): own, WELL_MIXED: mixed}


def _well_mixed_store(store: str | os.PathLike[str]) -> Path:
    path = Path(store).expanduser()
    if path.is_dir():
        return path / "well-mixed.store"
    return path.with_name(f"{path.stem}.well-mixed{path.suffix}")
