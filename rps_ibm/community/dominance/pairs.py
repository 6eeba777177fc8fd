"""Yodzis's classes of competing pairs, and a pair's response to a changing carrying capacity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import finite_array
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm.community.dynamics.feasible_points import growth_rates
from rps_ibm.community.labels import positions
from rps_ibm.community.lotka_volterra import Community
from rps_ibm.community.rounding import snapped

if TYPE_CHECKING:
    import pandas as pd


def pair_classes(community: Community) -> pd.DataFrame:
    """Return a table of the class of every pair of species alone, after Yodzis (1978) and Vandermeer.

    With carrying capacities ``K_i = r_i / alpha_ii`` and coefficients ``a_ij = alpha_ij / alpha_ii``, species
    i invades j if ``K_i > a_ij K_j``. The table has a row for each pair: its ``first`` and ``second``
    species, the ``product`` ``a_ij a_ji``, the ``winner`` (``""`` if there is none) and the ``control``:

    - ``"niche"``: each invades the other, and they coexist.
    - ``"founder"``: neither invades, and the start decides.
    - ``"stable dominance"``: one wins from any start, and the product is below 1.
    - ``"unstable dominance"``: one wins from any start, and the product is 1 or more.
    - ``"neutral"``: the two isoclines are the same line.
    - ``"unbounded"``: mutual facilitation outweighs self-limitation.

    Args:
        community: A `Community` whose species all have a positive r and limit themselves.
    """
    import pandas as pd

    signs, beats = _invasion_signs(community), dominance(community)
    names, (first, second) = np.array(community.species, object), np.triu_indices(len(signs), 1)
    coefficients = community.alpha / np.diag(community.alpha)[:, None]
    product = (coefficients * coefficients.T)[first, second]
    is_stable = snapped(1 - product, 1) > 0
    is_decided = (beats | beats.T)[first, second]
    sign = signs[first, second]
    control = np.select(
        [is_decided & is_stable, is_decided, sign < 0, sign == 0, is_stable],
        ["stable dominance", "unstable dominance", "founder", "neutral", "niche"],
        "unbounded",
    )
    winner = np.where(is_decided, names[np.where(beats[first, second], first, second)], "")
    return pd.DataFrame(
        {
            "first": names[first],
            "second": names[second],
            "control": control,
            "winner": winner,
            "product": product,
        }
    )


@dataclass(frozen=True, eq=False)
class Hysteresis:
    """Where a pair settles while one carrying capacity moves slowly: the result of `hysteresis`.

    Attributes:
        species: The two names.
        changed: The name of the species i whose capacity moves. The other is j.
        capacity: The values of that capacity.
        rising: The densities as the capacity comes up from zero, with a row for each value and a column for
            each species.
        falling: The same as it comes down from infinity.
        interior: The equilibrium of both, NaN where it is not feasible. It is a saddle if ``bistable``.
        invades: The capacity ``a_ij K_j`` above which i invades j.
        excludes: The capacity ``K_j / a_ji`` above which j cannot invade i.
    """

    species: tuple[str, ...]
    changed: str
    capacity: Floats
    rising: Floats
    falling: Floats
    interior: Floats
    invades: float
    excludes: float

    @property
    def bistable(self) -> bool:
        """Return whether, between the two critical capacities, the winner depends on the history."""
        return bool(
            self.invades > self.excludes and not np.isclose(self.invades, self.excludes, rtol=1e-12, atol=0)
        )


def hysteresis(pair: Community, species: str, capacities: ArrayLike | None = None) -> Hysteresis:
    """Return where two competitors settle as the carrying capacity of one moves (Vandermeer, Fig. 3).

    Growth rates and the coefficients ``a_ij = alpha_ij / alpha_ii`` stay as they are, and an excluded species
    returns as soon as it can invade. Unstable dominance gives hysteresis, and stable dominance a gradual
    change.

    Args:
        pair: A `Community` of two competitors.
        species: The name of the one whose capacity moves.
        capacities: Its positive values. By default they run from near zero to well past both critical ones.

    Returns:
        A `Hysteresis`, with the densities on the way up and on the way down.
    """
    own_capacities = pair_capacities(pair)
    if (pair.alpha < 0).any():
        raise ValueError("hysteresis needs two competitors, but a coefficient is negative")
    i = positions([species], pair.species)[0]
    j = 1 - i
    a_ij, a_ji = pair.alpha[i, j] / pair.alpha[i, i], pair.alpha[j, i] / pair.alpha[j, j]
    invades = a_ij * own_capacities[j]
    excludes = own_capacities[j] / a_ji if a_ji > 0 else np.inf
    if capacities is None:
        largest = 1.5 * max(invades, excludes if a_ji > 0 else 0, own_capacities[i])
        capacities = np.linspace(0, largest, 601)[1:]
    capacity = finite_array("capacities", capacities)
    if capacity.ndim != 1 or not capacity.size or (capacity <= 0).any():
        raise InputError(Argument("capacities"), " must be a list of positive numbers")

    only_changed, only_other, interior = np.zeros((3, len(capacity), 2))
    only_changed[:, i], only_other[:, j] = capacity, own_capacities[j]
    interior[:, i], interior[:, j] = capacity - invades, own_capacities[j] - a_ji * capacity
    determinant = snapped(1 - a_ij * a_ji, 1)
    interior /= np.nan if determinant == 0 else determinant
    interior[~(interior > 0).all(axis=1)] = np.nan
    column = capacity[:, None]
    rising = np.where(
        column >= max(invades, excludes), only_changed, np.where(column <= invades, only_other, interior)
    )
    falling = np.where(
        column <= min(invades, excludes), only_other, np.where(column >= excludes, only_changed, interior)
    )
    return Hysteresis(
        pair.species, pair.species[i], capacity, rising, falling, interior, float(invades), float(excludes)
    )


def dominance(community: Community) -> Flags:
    """Return the matrix of whether the row's species excludes the column's from any start.

    One invasion rate may be exactly zero: the isoclines then touch on an axis, and the outer one still wins.
    """
    signs = _invasion_signs(community)
    return signs > signs.T


def carrying_capacities(community: Community) -> Floats:
    """Return each species' density alone, ``r_i / alpha_ii``, or raise if one has none."""
    if not isinstance(community, Community):
        raise ValueError(f"a Community is needed, not {type(community).__name__}")
    r, self_limitation = community.r, np.diag(community.alpha)
    lacking = np.flatnonzero((r <= 0) | (self_limitation <= 0))
    if lacking.size:
        i = lacking[0]
        raise ValueError(
            f"{community.species[i]!r} has no carrying capacity: its r ({r[i]:g}) and its effect on itself "
            f"({self_limitation[i]:g}) must both be positive. Take a subset without it"
        )
    return r / self_limitation


def pair_capacities(pair: Community) -> Floats:
    """Return the `carrying_capacities`, or raise unless there are exactly two species."""
    capacities = carrying_capacities(pair)
    if len(capacities) != 2:
        raise ValueError(f"two species are needed, not {len(capacities)}: choose them with community.subset")
    return capacities


def _invasion_signs(community: Community) -> Floats:
    """Return the sign of the growth of the row's species, when rare in a monoculture of the column's."""
    monocultures = np.diag(carrying_capacities(community))
    return np.sign(growth_rates(community.r, community.alpha, monocultures)).T
