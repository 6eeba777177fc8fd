"""The cases that are run both in tiles and exactly, and what is measured of each run."""

from __future__ import annotations

import math
import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

import rps_ibm as rps
from experiments.lab import Lab
from rps_ibm.ibm.tiled.correlation import TileCorrelationWarning
from rps_ibm.initial import Initial
from rps_ibm.space import Space

BUNDLE = 256
_RECORDS = 50  # of a run's densities
_BLOCK = 4  # the side of the squares over which waves are averaged


@dataclass(frozen=True)
class Case:
    """A model on a lattice, and how to run it."""

    name: str
    model: rps.Model
    space: Space
    generations: int
    initial: Initial = "random"
    until: str | None = None  # with a stop rule, only the durations are compared
    lag: int = 0  # generations in which waves turn by less than half a period; 0 if there are no waves
    plain_runs: int = 0  # exact runs with picks of their own, in place of a bundle
    tiled_runs: int = 192
    slowed_by: int = 1  # the tiled runs have their rates divided by this, and last that much longer

    @property
    def label(self) -> str:
        """The name, with any slowing."""
        return self.name if self.slowed_by == 1 else f"{self.name}, rates ÷ {self.slowed_by}"

    def and_slowed(self, *factors: int) -> list[Case]:
        """Return the case, and then the same with slower tiled runs."""
        return [replace(self, slowed_by=factor) for factor in (1, *factors)]


def square(side: int, **options: Any) -> rps.Lattice:
    """Return a periodic square lattice."""
    return rps.Lattice((side, side), **options)


def gallery_model(name: str, **parameters: float) -> rps.Model:
    """Return a model of the gallery, with these parameters changed."""
    return rps.read_reactions(name)["model"].replace(**parameters)


def stored_runs(lab: Lab, name: str, *arguments: Any, **options: Any) -> xr.Dataset:
    """Return a `sweep` that is kept under this name. It does not warn that tiles are correlated."""
    store = lab.store(re.sub(r"[^a-zA-Z0-9.]+", "-", name))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TileCorrelationWarning)
        return rps.sweep(*arguments, store=store, workers=1, progress=False, **options)


def exact_runs(lab: Lab, case: Case) -> xr.Dataset:
    """Return the case's exact runs: plain ones if it asks for them, and otherwise one bundle."""
    options = {"replicates": case.plain_runs or BUNDLE, "bundled": not case.plain_runs, "seed": 1}
    return _runs(lab, f"exact {case.name}", replace(case, slowed_by=1), options)


def tiled_runs(lab: Lab, case: Case) -> xr.Dataset:
    """Return the case's tiled runs, which share no random numbers with the exact ones."""
    return _runs(lab, f"tiled {case.label}", case, {"replicates": case.tiled_runs, "tiled": True, "seed": 2})


def tile_excesses(lab: Lab, case: Case) -> np.ndarray:
    """Return the ``tile_excess`` of a few more tiled runs."""
    options: dict = {"initial": case.initial, "until": case.until, "replicates": 6, "tiled": True, "seed": 4}
    arguments = _slowed_model(case), case.space, case.generations * case.slowed_by
    return stored_runs(lab, f"warnings {case.label}", *arguments, **options)["tile_excess"].values


def _runs(lab: Lab, name: str, case: Case, options: dict[str, Any]) -> xr.Dataset:
    generations = case.generations * case.slowed_by
    if case.until is None:
        every = max(1, case.generations // _RECORDS) * case.slowed_by
        options |= {"keep": "density", "record_every": every, "measure": {"interfaces": interfaces}}
    if case.lag:
        options["snapshot_every"] = generations - case.lag * case.slowed_by
        options["measure"] |= {"wavelength": wavelength, "period": period}
    model = _slowed_model(case)
    return stored_runs(
        lab, name, model, case.space, generations, initial=case.initial, until=case.until, **options
    )


def _slowed_model(case: Case) -> rps.Model:
    """Return the case's model, with all its probabilities divided by ``slowed_by``."""
    if case.slowed_by == 1:
        return case.model
    text, scale = case.model.reactions, 1 / case.slowed_by
    if "normalise" in text:
        text = text.replace("normalise", "")
        scale *= rps.simulate(case.model, case.space, 0, initial="full", seed=1)["time_unit"].item()
    lines = [re.sub(r"(->.*:)(.*)", rf"\1 {scale!r} * (\2)", line) for line in text.splitlines()]
    return rps.Model.from_reactions(lines)


def interfaces(run: xr.Dataset) -> float:
    """Return the share of the last state's sites that differ from the next along the first axis."""
    cells = run["final"].values
    return np.count_nonzero(cells != np.roll(cells, 1, axis=0)) / cells.size


def wavelength(run: xr.Dataset) -> float:
    """Return the inverse of the last state's mean spatial frequency, weighted by the square of its power.

    Unlike `analysis.wavelength`, it is quick, and has a value however few waves fit.
    """
    waves = _waves(run, -1)
    weights = np.abs(np.fft.fft2(waves - waves.mean())).astype(float) ** 4
    frequency = np.hypot(*np.ix_(*(np.fft.fftfreq(side, _BLOCK) for side in waves.shape)))
    return 1 / np.average(frequency, weights=weights) if weights.any() else math.nan


def period(run: xr.Dataset) -> float:
    """Return the time of a whole turn, at the pace at which the waves turned between the last snapshots."""
    turn = abs(np.angle(np.vdot(_waves(run, -2), _waves(run, -1)))) / (2 * np.pi)
    return np.diff(run["snapshot"].values)[-1] / turn if turn > 1e-3 else math.nan


def _waves(run: xr.Dataset, snapshot: int) -> np.ndarray:
    """Return a snapshot in blocks, as the sum of a root of unity for each individual's species."""
    cells, species = run["lattice"].values[snapshot], run.sizes["species"]
    rows = cells.reshape(len(cells) // _BLOCK, _BLOCK, -1)
    phases = np.r_[0, np.exp(2j * np.pi * np.arange(species) / species)].astype(np.complex64)
    return phases.take(rows).sum(axis=1).reshape(len(rows), cells.shape[1] // _BLOCK, -1).sum(axis=2)
