"""The individual-based model beside its deterministic limit, both judged by `classify`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rps_ibm._plumbing.checks import one_of
from rps_ibm._plumbing.messages import Argument, InputError, Message, Part
from rps_ibm._plumbing.progress import progress_bar
from rps_ibm.analysis.ensembles.comparison_table import AGREEMENTS, THEORIES, agrees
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
from rps_ibm.space import Space, check_space
from rps_ibm.sweeps.dask_types import DaskClient
from rps_ibm.sweeps.sweep import sweep

_OUTCOMES = ("coexistence_time", "first_extinct", "survivor", "censored")
_SOLVED = ("extinction_time", "duration", "axis_time", "axis_species")
_ADDED = (*AGREEMENTS.values(), *(f"theory_{name}" for name in (*_SOLVED, *_OUTCOMES)))
_FOR_SWEEP_ALONE = ("tiled", "measure", "record_every", "snapshot_every")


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
    executor: DaskClient | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run a `sweep`, solve a theory at each of its points, and return how well they agree.

    The theory is solved on this machine, once a point. The PDE starts from the state of replicate 0. The runs
    are exact, even if they go on from a tiled one.

    Args:
        model, space, generations, over, replicates, initial, seed, independent, bundled: As in `sweep`.
        until: The stop rule of the runs and of the theory. With ``"frozen"`` the theory has none.
        theory: ``"ode"`` (`mean_field`), ``"pair"`` (`pair_approximation`) or ``"pde"`` (`solve_pde`). By
            default it is the ODE if well mixed, the pair approximation for reactions in which nothing swaps,
            and else the PDE. Where that does not apply, a warning says why and names the one that stands in.
        threshold: The density below which the theory's species are extinct.
        grid, step, diffusion, laplacian, method: As in `solve_pde`, and for the PDE alone.
        workers, store, executor, progress: As in `sweep`.

    Returns:
        The sweep, and over its points:

        - ``theory_coexistence_time``, ``theory_first_extinct``, ``theory_survivor``, ``theory_censored``:
          what `classify` says of the solution, with its ``theory_extinction_time(species)`` and
          ``theory_duration``.
        - ``theory_axis_time`` and ``theory_axis_species``, but for the PDE: see `mean_field`.
        - ``agreement``: the share of runs whose survivor is the theory's. If the theory names none, it is
          the share that name none either. It is NaN if the runs stop at their first extinction.
        - ``first_extinct_agreement``: the same for the species that dies first, or for there being none.

        An agreement is NaN, with a warning, where the rules allow no such species, as with mutation.

    Raises:
        Interrupted: On Ctrl-C during the runs, as in `sweep`. A ``store`` keeps them in any case.
    """
    check_model(model)
    check_space(space)
    points = Grid(model, space, over)
    if until == "monoculture" and len(model.species) == 1:  # which it is from the start
        until = "first_extinction"
    pde_options = _PdeOptions(grid=grid, step=step, diffusion=diffusion, laplacian=laplacian, method=method)
    solver = _TheorySolver(
        points, initial, None if until == "frozen" else until, threshold, pde_options, progress
    )
    if theory is None:
        kinds = _default_theories(points, has_pde_options=bool(solver.given_pde_options))
    else:
        kinds = [one_of("theory", theory, THEORIES)]
    kind = _first_that_applies(kinds, solver)  # a wrong option should not wait for the runs to end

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
        tiled=False,
        workers=workers,
        store=store,
        executor=executor,
        progress=progress,
    )
    runs = renamed_beside(runs, _ADDED)
    result = runs.assign(_theory_variables(solver, kind, generations, runs))
    result = result.assign(_agreements(result, points, until))

    # No theory in the record stands for the ODE if well mixed, and else for the PDE.
    recorded_theory = theory if kind == kinds[0] and kind != "pair" else kind
    recorded = {name: value for name, value in arguments(runs).items() if name not in _FOR_SWEEP_ALONE}
    result.attrs = attributes(
        "compare", **recorded, threshold=threshold, **pde_options, theory=recorded_theory
    )
    return result


class _PdeOptions(TypedDict):
    grid: int | Sequence[int] | None
    step: float | None
    diffusion: float | None
    laplacian: str
    method: str


class _TheoryOptions(TypedDict):
    until: str | None
    threshold: float
    record_every: None
    progress: bool | None


@dataclass(frozen=True)
class _TheorySolver:
    """Solves any of the theories at the points of a comparison."""

    points: Grid
    initial: Initial
    until: str | None
    threshold: float
    pde_options: _PdeOptions
    progress: bool | None

    @property
    def given_pde_options(self) -> list[str]:
        """The names of the PDE's options that are not at their defaults."""
        return [name for name, value in self.pde_options.items() if not _is_default(value)]

    def solve(self, kind: str, index: int, generations: int = 0, seed: int = 0) -> xr.Dataset:
        """Return a theory's solution at one point. With no generations, that only checks that it applies."""
        model, space = self.points.at(index)
        has_own_bar = self.points.count == 1 and generations > 0
        options = _TheoryOptions(
            until=self.until,
            threshold=self.threshold,
            record_every=None,
            progress=self.progress if has_own_bar else False,
        )
        if kind == "pde":
            return solve_pde(
                model,
                space,  # type: ignore[arg-type]  # it refuses the other spaces itself
                generations,
                initial=self.initial,
                seed=seed,
                **options,
                **self.pde_options,
            )
        if given := self.given_pde_options:
            raise InputError(
                Argument(given[0]), f" is an option of the PDE, and the theory here is the {THEORIES[kind]}"
            )
        if kind == "pair":
            return pair_approximation(model, space, generations, initial=self.initial, **options)
        return _mean_field_of(model, space, generations, self.initial, options)


def _is_default(value: object) -> bool:
    """Return whether the value is that which one of the PDE's options has in `compare`, if not given."""
    return value is None or (isinstance(value, str) and value in ("differences", "etdrk4"))


def _default_theories(points: Grid, has_pde_options: bool) -> list[str]:
    """Return the theories in order of preference. Without swaps nothing diffuses, so the PDE is of no use."""
    if points.space._is_well_mixed:
        return ["ode"]
    if has_pde_options:
        return ["pde"]
    ends = (points.at(index) for index in (0, points.count - 1))
    if points.model._is_from_reactions and not any(transitions_of(*end).is_swap.any() for end in ends):
        return ["pair", "ode"]
    return ["pde", "pair", "ode"]


def _first_that_applies(kinds: list[str], solver: _TheorySolver) -> str:
    """Return the first theory that takes the first and the last point, and warn why any before it did not."""
    refusals: dict[str, ValueError] = {}
    for kind in kinds:
        try:
            for index in {0, solver.points.count - 1}:
                solver.solve(kind, index)
        except ValueError as error:
            refusals[kind] = error
            continue
        if refusals:
            parts: list[Part] = [f"the runs are compared with the {THEORIES[kind]}."]
            for other, refusal in refusals.items():
                parts += [f" Not the {THEORIES[other]}: ", refusal, "."]
            warnings.warn(Message(*parts), stacklevel=3)
        return kind
    raise refusals[kinds[0]]


def _mean_field_of(
    model: Model, space: Space, generations: int, initial: Any, options: _TheoryOptions
) -> xr.Dataset:
    """Return the `mean_field` for a start and a unit of time that belong to ``space``."""
    cells: Any = initial.cells if isinstance(initial, Start) else initial
    if space._habitat is not None and np.shape(cells) == space.shape:
        initial = Start("cells", cells=space._to_habitable(np.ma.filled(cells, 0).astype(np.uint8)))
    if space._has_demes and transitions_of(model, space).time_unit is not None:
        raise ValueError("in demes, normalised rates have another unit of time than in the ODE: use the PDE")
    return mean_field(model, generations, initial=initial, **options)


def _theory_variables(
    solver: _TheorySolver, kind: str, generations: int, runs: xr.Dataset
) -> dict[str, xr.DataArray]:
    """Return the variables ``theory_…``, over the points of ``runs``."""
    points, seeds = solver.points, runs["seed"].values.ravel().tolist()
    columns: dict[str, list[NDArray[np.generic]]] = {}
    with progress_bar(points.count, "solutions", solver.progress if points.count > 1 else False) as bar:
        for index in range(points.count):
            try:
                solution = solver.solve(kind, index, generations, seeds[index])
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
    """Return the agreements, which are NaN where the rules leave the runs no way to disagree."""
    endings = np.ones((points.count, 2), dtype=bool)
    if points.model._is_from_reactions:
        for index in range(points.count):
            with suppress(ValueError):  # the pair approximation takes some rates that the ODE does not
                endings[index] = possible_endings(transitions_of(*points.at(index)), points.model.species)
    can_be_left_alone, can_be_lost = endings.T
    if not endings.all():
        cause = "no species can be left alone" if can_be_lost.all() else "no species can ever be lost"
        where = " at some points" if endings.all(axis=1).any() else ""
        warnings.warn(
            f"under these rules {cause}{where}, as with mutation, so an agreement on that would say nothing "
            "and is NaN. Set the densities of a sweep beside the theory's instead",
            stacklevel=3,
        )
    if until == "first_extinction":
        can_be_left_alone = np.zeros_like(can_be_left_alone)
    is_decided, agreements = decided(result), {}
    for outcome, flags in (("survivor", can_be_left_alone), ("first_extinct", can_be_lost)):
        is_judged = is_decided & xr.DataArray(flags.reshape(points.shape), dims=result["seed"].dims)
        agreements[AGREEMENTS[outcome]] = agrees(result, outcome).where(is_judged).mean("replicate")
    return agreements
