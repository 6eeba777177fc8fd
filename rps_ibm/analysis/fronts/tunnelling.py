"""Individuals that cross another species' domain, and found a new one beyond it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from rps_ibm._plumbing.checks import whole_number
from rps_ibm.analysis.fronts._strings import Integers, Strings, line_of, strings_of
from rps_ibm.model import transitions_of
from rps_ibm.results import provenance

_COLUMNS = ("generation", "species", "position")


def tunnelling_events(result: xr.Dataset, *, min_size: int = 10, since: float = 0) -> pd.DataFrame:
    """The tunnelling events in the snapshots of a 1D run or PDE solution, from generation ``since`` on.

    Unless individuals pass through another species, strings can only vanish and merge (see `domains` for
    the terms). So a species has *tunnelled* when it has more domains than the fewest strings it has had
    since it last tunnelled. Strays that only mingle in the front between two domains are not counted.

    A domain that dwindles to a stray and grows back is therefore no event, nor is an individual that
    crosses and dies. A new domain that comes and goes between two snapshots is missed. Raise ``min_size``
    if fronts are so broad that strings of that size arise inside them.

    Returns a row for each event: the ``generation`` at which it was first seen, the ``species``, and the
    ``position`` of the middle of its narrowest domain, which is taken to be the new one.
    """
    return pd.DataFrame(list(_events(result, min_size, since)), columns=_COLUMNS)


def tunnelled(result: xr.Dataset, *, min_size: int = 10, since: float = 0) -> bool:
    """Whether a run has any `tunnelling_events`.

    For every run of an ensemble: ``sweep(..., measure={"tunnelled": tunnelled}, snapshot_every=20)``.
    """
    return any(_events(result, min_size, since))


def _events(result: xr.Dataset, min_size: int, since: float) -> Iterator[tuple[int, str, float]]:
    states, min_size = line_of(result, since, needs_snapshots=True), whole_number("min_size", min_size, 1)
    _check_descent(result)
    fewest = np.full(len(states.species), np.iinfo(np.intp).max)
    for part, strings in strings_of(states, overlap=1):
        found, shape = strings.domains(min_size), (len(part), len(states.species))
        held, present = _counts(found, shape), _counts(_without_mingling(strings, min_size), shape)
        seen = 0
        for snapshot in (np.flatnonzero((np.diff(held, axis=0) > 0).any(axis=1)) + 1).tolist():
            fewest, seen = np.minimum(fewest, present[seen:snapshot].min(axis=0)), snapshot
            for species in np.flatnonzero(held[snapshot] > fewest):
                fewest[species] = held[snapshot, species]
                own = found[(found.snapshot == snapshot) & (found.species == species)]
                position = _middle_of_narrowest(own, states.lengths[0])
                yield states.times[part[snapshot]], states.species[species], position
        fewest = np.minimum(fewest, present[seen:].min(axis=0))


def _check_descent(result: xr.Dataset) -> None:
    if "provenance" not in result.attrs:
        return
    table = transitions_of(provenance.arguments(result)["model"])
    has_parent = (table.after[:, :, None] == table.before[:, None, :]).any(axis=2) | (table.after == 0)
    if (table.rate[0][~has_parent.all(axis=1)] != 0).any():
        raise ValueError(
            "here a species can arise where it has no parent, so a new domain is no sign of tunnelling"
        )


def _counts(strings: Strings, shape: tuple[int, int]) -> Integers:
    """For each snapshot and species."""
    cells = strings.snapshot * shape[1] + strings.species
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)


def _without_mingling(strings: Strings, min_size: int) -> Strings:
    """Drop the strays between two long strings, unless one of them is of a third species."""
    is_long = strings.size >= min_size
    long = strings[is_long]
    if not len(long):
        return strings
    left = np.cumsum(is_long) - 1
    if strings.is_ring:  # strays before a snapshot's first long string follow its last
        last_of_snapshot = np.searchsorted(long.snapshot, strings.snapshot, side="right") - 1
        left = np.where((left < 0) | (long.snapshot[left] != strings.snapshot), last_of_snapshot, left)
    has_left = (left >= 0) & (long.snapshot[left] == strings.snapshot)
    is_third = (strings.species != long.species[left]) & (
        strings.species != long.species_at(long.beside(+1))[left]
    )
    is_mixed = np.bincount(left[has_left & is_third], minlength=len(long)) > 0
    return strings[is_long | ~has_left | is_mixed[left]].merged()


def _middle_of_narrowest(found: Strings, length: int) -> float:
    widths = found.widths(length)
    return float((found.first[widths.argmin()] + (widths.min() - 1) / 2) % length)
