"""Vandermeer's symmetric loop, and the species that are added to it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from rps_ibm._plumbing.checks import number, species_names, whole_number
from rps_ibm._plumbing.limits import MAX_SPECIES
from rps_ibm._plumbing.messages import Argument, InputError, Message
from rps_ibm.community.dominance.pairs import carrying_capacities
from rps_ibm.community.labels import positions
from rps_ibm.community.lotka_volterra import Community


def symmetric_loop(strong: float, weak: float, *, species: int | Iterable[str] = 3) -> Community:
    """Return the community in which A beats B, B beats C and C beats A (Vandermeer, eq. 4).

    Every species has ``r = K = 1``. Each pair is stable if ``strong * weak < 1``, but the loop only if
    ``strong + weak < 2``.

    Args:
        strong: A winner's effect on the loser, above 1: Vandermeer's A.
        weak: The loser's effect on the winner, from 0 to below 1: his B.
        species: An odd number, or a list of so many names. Each species beats the half of the others that
            follow it round the loop, so that effect and response are balanced.
    """
    names = list(species) if isinstance(species, Iterable) else None
    given_count = species if names is None else len(names)
    count = whole_number(Message("the number of species"), given_count, 3, MAX_SPECIES)
    if count % 2 == 0:
        raise ValueError(f"a balanced loop has an odd number of species, not {count}: use add_species")
    strong, weak = _checked_effects(strong, weak)
    steps_ahead = (np.arange(count) - np.arange(count)[:, None]) % count
    return Community(1.0, np.select([steps_ahead == 0, steps_ahead <= count // 2], [1, weak], strong), names)


def add_species(
    community: Community, name: str, *, beats: Iterable[str] = (), strong: float, weak: float
) -> Community:
    """Return the community with one more species, which has ``r = K = 1``.

    Ask the result's `Community.invasion_rates` whether it gets in, and `Community.outcome` who stays.

    Args:
        community: The residents, which must all have a carrying capacity.
        name: The newcomer's name.
        beats: The residents that it beats. It loses to all the others.
        strong: In each new pair, the winner at its carrying capacity cuts the loser's growth by this, above
            1, times the loser's r.
        weak: The same for the loser's effect on the winner, from 0 to below 1.
    """
    capacities = carrying_capacities(community)
    strong, weak = _checked_effects(strong, weak)
    names = species_names([*community.species, name], len(capacities) + 1)
    is_beaten = np.isin(np.arange(len(capacities)), positions(beats, community.species))
    alpha = np.eye(len(names))
    alpha[:-1, :-1] = community.alpha
    alpha[:-1, -1] = np.where(is_beaten, strong, weak) * community.r
    alpha[-1, :-1] = np.where(is_beaten, weak, strong) / capacities
    return Community(np.append(community.r, 1), alpha, names)


def _checked_effects(strong: float, weak: float) -> tuple[float, float]:
    strong, weak = number("strong", strong), number("weak", weak)
    if not 0 <= weak < 1 < strong:
        raise InputError(
            "dominance needs 0 <= weak < 1 < strong, not ",
            Argument("weak"),
            f" = {weak:g} and ",
            Argument("strong"),
            f" = {strong:g}",
        )
    return strong, weak
