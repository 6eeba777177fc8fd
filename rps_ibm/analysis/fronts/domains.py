"""The domains of a one-dimensional lattice, and the speeds of the fronts between them."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import whole_number
from rps_ibm._plumbing.messages import Argument, Message
from rps_ibm.analysis.fronts._strings import WALL, SpeciesStrings, line_of, strings_of
from rps_ibm.analysis.states import States, no_answer

_JITTER = 4  # times min_size: a front jumps when a string beside it passes that size


def domains(result: xr.Dataset, *, min_size: int = 10, since: float = 0) -> pd.DataFrame:
    """Return the domains in each snapshot of a one-dimensional run or PDE solution.

    Passing over empty sites, a *string* is an unbroken sequence of individuals of one species, and a short
    string is a *stray*. A *domain* is one or more longer strings of a species, with nothing but strays
    between them. A site of a PDE solution counts as an individual of its densest species.

    Args:
        result: A run or a PDE solution on a line or a ring, with no mask.
        min_size: The fewest individuals in a string that is no stray.
        since: The generation of the first snapshot to use.

    Returns:
        A row for each domain: ``generation``, ``species``, its first site ``start``, and its ``width`` in
        sites, which on a ring may reach around the end.
    """
    states, min_size = line_of(result, since), whole_number("min_size", min_size, 1)
    rows = [np.empty((0, 4), dtype=np.intp)]
    for part, strings in strings_of(states):
        found = strings.domains(min_size)
        widths = found.widths(states.lengths[0])
        rows.append(np.column_stack([part.start + found.snapshot, found.species, found.first, widths]))
    snapshot, species, start, width = np.vstack(rows).T
    names = np.array(states.species)[species]
    return pd.DataFrame(
        {"generation": states.times[snapshot], "species": names, "start": start, "width": width}
    )


def front_speeds(result: xr.Dataset, *, min_size: int = 10, since: float = 0) -> pd.DataFrame:
    """Return the mean speed of each kind of front between the `domains` of a one-dimensional result.

    A front lies midway between two domains. It is followed to the nearest of its kind in the next snapshot,
    if it can have got that far and has gone less than a quarter of the way to another of its kind.

    Args:
        result: A run or a PDE solution with snapshots, on a line or a ring with no mask.
        min_size: The fewest individuals in a string that can make a domain.
        since: The generation of the first snapshot to use.

    Returns:
        A row for each pair of species ``left`` and ``right`` that met: the ``speed`` in sites per
        generation, positive if ``left`` advances, its ``standard_error``, and the number of ``moves`` seen.
        The speed is NaN, with a warning, if more than a third of the fronts are lost: take snapshots more
        often.
    """
    states, min_size = line_of(result, since, needs_snapshots=True), whole_number("min_size", min_size, 1)
    rows = [np.empty((0, 4))]
    for part, strings in strings_of(states, overlap=1):
        rows += _moves(strings.domains(min_size), states, part)
    kinds, shift, time, room = np.vstack(rows).T
    radius = 1 if states.space is None else getattr(states.space._base, "radius", 1)
    reach = time * radius  # a site is picked once a generation
    is_followed = np.abs(shift) < np.minimum(room / 4, reach + _JITTER * min_size)
    table = []
    for kind in np.unique(kinds):
        left, right = (states.species[k] for k in divmod(int(kind), len(states.species)))
        own = (kinds == kind) & is_followed
        count, span = int(own.sum()), time[own].sum()
        if count < 2 / 3 * np.sum(kinds == kind):
            reason = Message(
                "they vanish, or move too far, between snapshots: lower ", Argument("snapshot_every")
            )
            table.append((left, right, no_answer("speed for some fronts", reason), np.nan, count))
            continue
        if np.mean(reach[own] > room[own]) > 0.5:
            warnings.warn(
                Message(
                    "between snapshots a front has time to reach the place of another, and would then seem "
                    "slow: check the speeds with a lower ",
                    Argument("snapshot_every"),
                ),
                stacklevel=2,
            )
        speed = shift[own].sum() / span
        scatter = np.sum((shift[own] - speed * time[own]) ** 2) * count / (count - 1 or np.nan)
        table.append((left, right, speed, np.sqrt(scatter) / span, count))
    return pd.DataFrame(table, columns=["left", "right", "speed", "standard_error", "moves"])


def _moves(found: SpeciesStrings, states: States, part: range) -> list[Floats]:
    """Return how the fronts between the domains ``found`` move from each snapshot of ``part`` to the next.

    A front's row holds its kind, its displacement, the time taken, and its distance from the nearest other
    front of its kind. A kind is the pair of species, as one number.
    """
    length, following = states.lengths[0], found.beside(+1)
    is_front = (following != WALL) & (found.species_at(following) != found.species)
    left, right = found[is_front], found[following[is_front]]
    kinds = left.species * len(states.species) + right.species
    midpoints = (left.last + (right.first - left.last) % length / 2) % length
    # Each kind is given an interval of its own on one long line, so that one search serves them all. With
    # its images around a ring a kind spans 3 lengths, so a front over 4 lengths away is of another kind.
    places = 8 * length * kinds + midpoints
    images = [-length, 0, length] if states.is_periodic else [0]

    def searchable(fronts: slice) -> Floats:
        """Return the fronts' places and images in order, so that each has a neighbour on either side."""
        return np.sort(np.r_[-np.inf, np.add.outer(places[fronts], images).ravel(), np.inf])

    borders = np.searchsorted(left.snapshot, np.arange(len(part) + 1))
    rows = []
    for k, time in enumerate(np.diff(states.times[part.start : part.stop])):
        now, then = slice(borders[k], borders[k + 1]), slice(borders[k + 1], borders[k + 2])
        sources, peers, later = places[now], searchable(now), searchable(then)
        own, after = np.searchsorted(peers, sources), np.searchsorted(later, sources)
        room = np.minimum(sources - peers[own - 1], peers[own + 1] - sources).clip(max=4 * length)
        back, ahead = later[after - 1] - sources, later[after] - sources
        shift = np.where(-back <= ahead, back, ahead)
        rows.append(np.column_stack([kinds[now], shift, np.full_like(shift, time), room]))
    return rows
