"""Individuals that cross another species' domain, and found a new one beyond it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from rps_ibm._plumbing.checks import whole_number
from rps_ibm.analysis.fronts._strings import Positions, SpeciesStrings, line_of, strings_of
from rps_ibm.model import transitions_of
from rps_ibm.results import provenance

_COLUMNS = ("generation", "species", "position")


def tunnelling_events(result: xr.Dataset, *, min_size: int = 10, since: float = 0) -> pd.DataFrame:
    """Return the times at which a species crossed another's domain, and founded a new one beyond it.

    Unless individuals pass through another species, strings can only vanish and merge (see `domains` for
    the terms). So a species has *tunnelled* when it has more domains than the fewest strings it has had
    since it last tunnelled. Strays that only mingle in the front between two domains are not counted.

    A domain that dwindles to a stray and grows back is therefore no event, nor is an individual that
    crosses and dies. A new domain that comes and goes between two snapshots is missed.

    Args:
        result: A run or a PDE solution with snapshots, on a line or a ring with no mask.
        min_size: The fewest individuals in a string that can make a domain. Raise it if fronts are so broad
            that strings of that size arise inside them.
        since: The generation of the first snapshot to use.

    Returns:
        A row for each event: the ``generation`` at which it was first seen, the ``species``, and the
        ``position`` of the middle of its narrowest domain, which is taken to be the new one.
    """
    return pd.DataFrame(list(_events(result, min_size, since)), columns=_COLUMNS)


def tunnelled(result: xr.Dataset, *, min_size: int = 10, since: float = 0) -> bool:
    """Return whether a run has any `tunnelling_events`.

    For every run of an ensemble: ``sweep(..., measure={"tunnelled": tunnelled}, snapshot_every=20)``.

    Args:
        result: A run or a PDE solution with snapshots, on a line or a ring with no mask.
        min_size: The fewest individuals in a string that can make a domain.
        since: The generation of the first snapshot to use.

    Returns:
        True if any species tunnelled.
    """
    return any(_events(result, min_size, since))


def _events(result: xr.Dataset, min_size: int, since: float) -> Iterator[tuple[int, str, float]]:
    """Yield the generation, the species and the position of each event, in order of time."""
    states, min_size = line_of(result, since, needs_snapshots=True), whole_number("min_size", min_size, 1)
    _check_every_birth_has_a_parent(result)
    fewest = np.full(len(states.species), np.iinfo(np.intp).max)
    for part, strings in strings_of(states, overlap=1):
        found, shape = strings.domains(min_size), (len(part), len(states.species))
        domain_counts = _counts(found, shape)
        string_counts = _counts(_without_mingling(strings, min_size), shape)
        gains_a_domain = (np.diff(domain_counts, axis=0) > 0).any(axis=1)
        seen = 0
        for snapshot in (np.flatnonzero(gains_a_domain) + 1).tolist():
            fewest = np.minimum(fewest, string_counts[seen:snapshot].min(axis=0))
            seen = snapshot
            for species in np.flatnonzero(domain_counts[snapshot] > fewest):
                fewest[species] = domain_counts[snapshot, species]
                own = found[(found.snapshot == snapshot) & (found.species == species)]
                position = _middle_of_narrowest(own, states.lengths[0])
                yield states.times[part[snapshot]], states.species[species], position
        fewest = np.minimum(fewest, string_counts[seen:].min(axis=0))


def _check_every_birth_has_a_parent(result: xr.Dataset) -> None:
    if "provenance" not in result.attrs:
        return
    table = transitions_of(provenance.arguments(result)["model"])
    has_parent = (table.after[:, :, None] == table.before[:, None, :]).any(axis=2) | (table.after == 0)
    if (table.rate[0][~has_parent.all(axis=1)] != 0).any():
        raise ValueError(
            "here a species can arise where it has no parent, so a new domain is no sign of tunnelling"
        )


def _counts(strings: SpeciesStrings, shape: tuple[int, int]) -> Positions:
    """Return the number of strings in each snapshot (row) of each species (column)."""
    cells = strings.snapshot * shape[1] + strings.species
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)


def _without_mingling(strings: SpeciesStrings, min_size: int) -> SpeciesStrings:
    """Return the strings without the strays between two long ones, unless one is of a third species."""
    is_long = strings.size >= min_size
    long = strings[is_long]
    if not len(long):
        return strings
    left = np.cumsum(is_long) - 1  # the position in ``long`` of the last long string up to each string
    if strings.is_ring:  # strays before a snapshot's first long string follow its last
        last_of_snapshot = np.searchsorted(long.snapshot, strings.snapshot, side="right") - 1
        left = np.where((left < 0) | (long.snapshot[left] != strings.snapshot), last_of_snapshot, left)
    has_left = (left >= 0) & (long.snapshot[left] == strings.snapshot)
    on_left, on_right = long.species[left], long.species_at(long.beside(+1))[left]
    is_third = (strings.species != on_left) & (strings.species != on_right)
    is_mixed = np.bincount(left[has_left & is_third], minlength=len(long)) > 0
    return strings[is_long | ~has_left | is_mixed[left]].merged()


def _middle_of_narrowest(found: SpeciesStrings, length: int) -> float:
    widths = found.widths(length)
    return float((found.first[widths.argmin()] + (widths.min() - 1) / 2) % length)
