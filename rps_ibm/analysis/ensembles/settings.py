"""What the model and the space behind a result imply for its statistics."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from rps_ibm._plumbing.arrays import Flags
from rps_ibm.model import Transitions
from rps_ibm.results import provenance
from rps_ibm.results.inspection import swept_names
from rps_ibm.results.parameter_names import coordinate_of
from rps_ibm.running.grid import Grid


def swept_columns(runs: xr.Dataset) -> dict[str, xr.DataArray] | None:
    """Return each swept parameter's value at every point, or None if a selection has lost one of them."""
    swept = swept_names(provenance.read(runs).get("over"))
    coordinates = [coordinate_of(runs, name) for name in swept]
    if any(name not in runs.coords for name in coordinates):
        return None
    return dict(zip(swept, xr.broadcast(*(runs[name] for name in coordinates)), strict=True))


def grid_of(runs: xr.Dataset) -> Grid:
    """Return the points of a selection from a sweep, or those of the whole sweep if they are not known."""
    arguments, columns = provenance.arguments(runs), swept_columns(runs)
    over = arguments.get("over")
    if columns:
        over = pd.DataFrame({name: column.values.ravel() for name, column in columns.items()})
    return Grid(arguments["model"], arguments["space"], over)


def _tables(runs: xr.Dataset) -> list[Transitions]:
    """Return the tables of transitions of a result's points: none, if it does not record them."""
    if "provenance" not in runs.attrs or "space" not in provenance.read(runs):
        return []
    return [batch.table for batch in grid_of(runs).batches()]


class PossibleChanges:
    """The changes to the numbers of individuals that some point of a result allows.

    If the result does not record its model, every change is taken to be possible.
    """

    def __init__(self, runs: xr.Dataset) -> None:
        self._species = runs.sizes["species"]
        tables, states = _tables(runs), np.eye(self._species + 1, dtype=int)
        self._is_known = bool(tables)
        needs, gains = [states[:0]], [states[:0]]
        for table in tables:
            can_happen = (table.rate != 0).any(axis=0)  # a local rate is NaN
            before, after = (states[pairs[can_happen]].sum(axis=1) for pairs in (table.before, table.after))
            needs.append(before)
            gains.append(after - before)
        self._needs, self._gains = np.vstack(needs) > 0, np.vstack(gains)  # (row, state) each

    @property
    def keeps_total(self) -> bool:
        """Whether the number of individuals of all species together is constant."""
        return self._is_known and not self._gains[:, 0].any()

    def can_decline_alone(self) -> Flags:
        """Return whether each species can lose individuals when no other is left."""
        if not self._is_known:
            return np.ones(self._species, dtype=bool)
        needs_one_species = self._needs[:, 1:].sum(axis=1) == 1
        return np.asarray((self._gains[needs_one_species, 1:] < 0).any(axis=0))

    def can_change(self, is_present: Flags) -> Flags:
        """Return whether densities can change where these states ``(…, state)`` are present. 0 is empty."""
        if not self._is_known:
            return np.ones(is_present.shape[:-1], dtype=bool)
        needs = np.unique(self._needs[self._gains.any(axis=1)], axis=0)
        lacks_a_state = ~is_present @ needs.T
        return np.asarray((~lacks_a_state).any(axis=-1))


def has_symmetric_species(runs: xr.Dataset) -> bool:
    """Return whether moving each species one place on leaves the start and every point's rules the same."""
    tables = _tables(runs)
    if not tables:
        return False
    start = provenance.arguments(runs)["initial"]
    if start.kind == "cells" or len(set(start.fractions)) > 1:
        return False
    return all(map(_is_cyclic, tables))


def _is_cyclic(table: Transitions) -> bool:
    """Return whether each row has the rate of the row for the next species. Local rates are not known."""
    following = np.append(0, np.roll(np.arange(1, table.states), -1))
    rows = np.hstack([table.before, table.after])
    kinds, kind_of = np.unique(np.vstack([rows, following[rows]]), axis=0, return_inverse=True)
    differences = np.zeros((len(kinds), len(table.rate)))
    np.add.at(differences, kind_of.ravel(), np.vstack([table.rate.T, -table.rate.T]))
    return np.allclose(differences, 0, atol=1e-12)


def sites_of_sizes(runs: xr.Dataset) -> list[int]:
    """Return the number of sites at each value of the swept ``size``."""
    if "provenance" not in runs.attrs:
        raise ValueError("this sweep has lost its provenance, so its sizes cannot be turned into sites")
    space = provenance.arguments(runs)["space"]
    return [space._resized(size).sites for size in runs["size"].values.tolist()]


def size_symbol(runs: xr.Dataset) -> str:
    """Return what the swept ``size`` counts, such as ``"sites N"``, or that name if it is not recorded."""
    if "provenance" not in runs.attrs:
        return "size"
    space = provenance.arguments(runs)["space"]
    if len(space._base.shape) > 1:
        return "side L"
    return "demes n" if space._has_demes else "sites N"
