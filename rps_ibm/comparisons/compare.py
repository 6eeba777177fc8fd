"""The individual-based model beside its deterministic limit, both judged by `classify`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from rps_ibm._plumbing.checks import one_of
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm.analysis.ensembles.comparison_table import AGREEMENTS, THEORIES
from rps_ibm.analysis.ensembles.runs import decided
from rps_ibm.continuum.ode.fate import possible_endings
from rps_ibm.continuum.ode.mean_field import mean_field
from rps_ibm.continuum.ode.pair_approximation import pair_approximation
from rps_ibm.continuum.pde.solve import solve_pde
from rps_ibm.initial import Initial, Start
from rps_ibm.model import Model, check_model, transitions_of
from rps_ibm.outcome import classify
from rps_ibm.results.parameter_names import renamed_beside
from rps_ibm.results.provenance import arguments, attributes
from rps_ibm.running.grid import Grid, Over
from rps_ibm.running.stop import GENERATIONS
from rps_ibm.space import Space, check_space, gathered, habitat_of
from rps_ibm.sweeps.sweep import sweep

_OUTCOMES = ("coexistence_time", "first_extinct", "survivor", "censored")
_SOLVED = ("extinction_time", "duration", "axis_time", "axis_species")
_ADDED = (*AGREEMENTS.values(), *(f"theory_{name}" for name in (*_SOLVED, *_OUTCOMES)))
_MEASUREMENTS = ("measure", "record_every", "snapshot_every")


def compare(
    model: Model,
    space: Space,
    generations: int,
    *,
    over: Over = None,
    replicates: int = 20,
    initial: Initial = "random",
    until: str | None = "monoculture",
    seed: int | None = None,
    independent: bool = False,
    bundled: bool = False,
    theory: str | None = None,
    threshold: float = 1e-3,
    grid: int | Sequence[int] | None = None,
    step: float | None = None,
    diffusion: float | None = None,
    laplacian: str = "differences",
    method: str = "etdrk4",
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run a `sweep`, and at each of its points solve a theory.

    ``theory`` is ``"ode"`` (`mean_field`), ``"pair"`` (`pair_approximation`) or ``"pde"`` (`solve_pde`). By
    default it is the ODE if well mixed, the pair approximation for reactions in which nothing swaps, and else
    the PDE. Where that does not apply, a warning says why and names the one that stands in.
    With ``until="frozen"`` the theory has no stop rule.

    The options are those of these functions; those from ``grid`` to ``method`` are the PDE's.
    The theory is solved on this machine, once a point; the PDE starts from the state of replicate 0.

    Returns the sweep, and over its points:

    - ``theory_coexistence_time``, ``theory_first_extinct``, ``theory_survivor``, ``theory_censored``: what
      `classify` says of the solution, with its ``theory_extinction_time(species)`` and ``theory_duration``.
    - ``theory_axis_time`` and ``theory_axis_species``, but for the PDE: see `mean_field`.
    - ``agreement``: the share of runs whose survivor is the theory's. If the theory names none, it is the
      share that name none either. It is NaN if the runs stop at their first extinction.
    - ``first_extinct_agreement``: the same for the species that dies first, or for there being none.

    An agreement is NaN, with a warning, where the rules allow no such species, as with mutation.

    Ctrl-C during the runs raises the sweep's `Interrupted`; a ``store`` keeps them in any case.
    """
    check_model(model)
    check_space(space)
    points = Grid(model, space, over)
    options = {"grid": grid, "step": step, "diffusion": diffusion, "laplacian": laplacian, "method": method}
    if until == "monoculture" and len(model.species) == 1:  # which it is from the start
        until = "first_extinction"
    given = [name for name, value in options.items() if not _is_default(value)]
    shared = {"initial": initial, "until": None if until == "frozen" else until, "threshold": threshold}

    def solve(kind: str, index: int, length: int = 0, point_seed: int = 0) -> xr.Dataset:
        rules, place = points.at(index)
        shown = progress if points.count == 1 and length else False
        common: dict[str, Any] = shared | {"record_every": None, "progress": shown}
        if kind == "pde":
            return solve_pde(rules, place, length, seed=point_seed, **(common | options))  # type: ignore[arg-type]
        if given:
            raise ValueError(
                f"{given[0]} is an option of the PDE, and the theory here is the {THEORIES[kind]}"
            )
        if kind == "pair":
            return pair_approximation(rules, place, length, **common)
        return _mean_field_of(rules, place, length, **common)

    kinds = (
        [one_of("theory", theory, THEORIES)] if theory is not None else _default_theories(points, bool(given))
    )
    # A wrong option should not wait for the runs to end.
    kind = _first_that_applies(kinds, lambda kind: [solve(kind, index) for index in {0, points.count - 1}])
    runs = sweep(
        model,
        space,
        generations,
        over=over,
        replicates=replicates,
        initial=initial,
        until=until,
        seed=seed,
        independent=independent,
        bundled=bundled,
        workers=workers,
        store=store,
        executor=executor,
        progress=progress,
    )
    seeds = runs["seed"].values.ravel().tolist()
    runs = renamed_beside(runs, _ADDED)
    solved = _theory(points, lambda at: solve(kind, at, generations, seeds[at]), runs, progress)
    result = runs.assign(solved)
    result = result.assign(_agreements(result, points, until))
    # No theory in the record stands for the ODE if well mixed, and else for the PDE.
    options["theory"] = theory if kind == kinds[0] != "pair" else kind
    recorded = {name: value for name, value in arguments(runs).items() if name not in _MEASUREMENTS}
    result.attrs = attributes("compare", **recorded, threshold=threshold, **options)
    return result


def _is_default(value: object) -> bool:
    return value is None or (isinstance(value, str) and value in ("differences", "etdrk4"))


def _default_theories(points: Grid, has_pde_options: bool) -> list[str]:
    """In order of preference. Without swaps, the points of the PDE do not touch one another."""
    if points.space._is_well_mixed:
        return ["ode"]
    if has_pde_options:
        return ["pde"]
    ends = (points.at(index) for index in (0, points.count - 1))
    if points.model._is_from_reactions and not any(transitions_of(*end).is_swap.any() for end in ends):
        return ["pair", "ode"]
    return ["pde", "pair", "ode"]


def _first_that_applies(kinds: list[str], attempt: Callable[[str], Any]) -> str:
    reasons: dict[str, ValueError] = {}
    for kind in kinds:
        try:
            attempt(kind)
        except ValueError as error:
            reasons[kind] = error
            continue
        if reasons:
            why = " ".join(f"Not the {THEORIES[other]}: {reason}." for other, reason in reasons.items())
            warnings.warn(f"the runs are compared with the {THEORIES[kind]}. {why}", stacklevel=3)
        return kind
    raise reasons[kinds[0]]


def _mean_field_of(model: Model, space: Space, generations: int, initial: Any, **options: Any) -> xr.Dataset:
    """`mean_field`, for a start and a unit of time that belong to ``space``."""
    cells: Any = initial.cells if isinstance(initial, Start) else initial
    if habitat_of(space) is not None and np.shape(cells) == space.shape:
        initial = Start("cells", cells=gathered(space, np.ma.filled(cells, 0).astype(np.uint8)))
    if space._has_demes and transitions_of(model, space).time_unit is not None:
        raise ValueError("in demes, normalised rates have another unit of time than in the ODE: use the PDE")
    return mean_field(model, generations, initial=initial, **options)


def _theory(
    points: Grid, solve: Callable[[int], xr.Dataset], runs: xr.Dataset, progress: bool | None
) -> dict[str, xr.DataArray]:
    """Return the variables ``theory_…``, over the points of ``runs``."""
    columns: dict[str, list[Any]] = {}
    with progress_bar(points.count, "solutions", progress if points.count > 1 else False) as bar:
        for index in range(points.count):
            try:
                solution = solve(index)
            except KeyboardInterrupt:  # a part of one solution is no part of this result
                raise KeyboardInterrupt from None
            for name in _SOLVED:
                if name in solution:
                    columns.setdefault(name, []).append(solution.variables[name].values)
            bar.update()
    theory = {}
    for name, rows in columns.items():
        values = np.array(rows).reshape(points.shape + rows[0].shape)
        dims = (*runs["seed"].dims, "species")[: values.ndim]
        if values.dtype.kind == "U":
            theory[name] = xr.DataArray(values.astype(object), dims=dims)
        else:
            theory[name] = xr.DataArray(values, dims=dims, attrs=GENERATIONS)
    outcome = classify(
        xr.Dataset({"extinction_time": theory["extinction_time"]}, {"species": runs["species"]})
    )
    theory |= {name: outcome[name] for name in _OUTCOMES}
    return {f"theory_{name}": values for name, values in theory.items()}


def _agreements(result: xr.Dataset, points: Grid, until: str | None) -> dict[str, xr.DataArray]:
    """NaN where the rules leave the runs no way to disagree."""
    is_open = np.ones((points.count, 2), dtype=bool)
    for index in range(points.count if points.model._is_from_reactions else 0):
        with suppress(ValueError):  # the pair approximation takes a few rates that the mean field does not
            is_open[index] = possible_endings(transitions_of(*points.at(index)), points.model.species)
    if not is_open.all():
        cause = "no species can ever be lost" if not is_open[:, 1].all() else "no species can be left alone"
        where = " at some points" if is_open.all(axis=1).any() else ""
        warnings.warn(
            f"under these rules {cause}{where}, as with mutation, so an agreement on that would say nothing "
            "and is NaN. Set the densities of a sweep beside the theory's instead",
            stacklevel=3,
        )
    is_decided = decided(result)
    is_open[:, 0] &= until != "first_extinction"
    return {
        name: (result[outcome] == result[f"theory_{outcome}"])
        .where(is_decided)
        .mean("replicate")
        .where(xr.DataArray(flags.reshape(points.shape), dims=result["seed"].dims))
        for (outcome, name), flags in zip(AGREEMENTS.items(), is_open.T, strict=True)
    }
