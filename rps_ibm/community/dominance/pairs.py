"""Yodzis's classes of competing pairs, and a pair's response to a changing carrying capacity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Flags, Floats
from rps_ibm._plumbing.checks import finite_array
from rps_ibm.community.dynamics.equilibria import growth_rates
from rps_ibm.community.labels import positions
from rps_ibm.community.lotka_volterra import Community
from rps_ibm.community.rounding import snapped

if TYPE_CHECKING:
    import pandas as pd


def pair_classes(community: Community) -> pd.DataFrame:
    """Classify every pair of species, left to itself, after Yodzis (1978) and Vandermeer.

    With carrying capacities ``K_i = r_i / alpha_ii`` and coefficients ``a_ij = alpha_ij / alpha_ii``, species
    i invades j if ``K_i > a_ij K_j``. The table has a row for each pair: its ``first`` and ``second``
    species, the ``product`` ``a_ij a_ji``, the ``winner`` (``""`` if there is none) and the ``control``:

    - ``"niche"``: each invades the other, and they coexist.
    - ``"founder"``: neither invades, and the start decides.
    - ``"stable dominance"``: one wins from any start, and the product is below 1.
    - ``"unstable dominance"``: one wins from any start, and the product is 1 or more.
    - ``"neutral"``: the two isoclines are the same line.
    - ``"unbounded"``: mutual facilitation outweighs self-limitation.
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
    """Where a pair settles while the carrying capacity of the species ``changed`` moves slowly.

    - ``rising``, ``falling``: the densities, with a row for each ``capacity`` and a column for each of the
      two ``species``, as the capacity comes up from zero and as it comes down from infinity.
    - ``interior``: the equilibrium of both, NaN where it is not feasible. It is a saddle if ``bistable``.
    - ``invades``: the capacity ``a_ij K_j`` above which the changed species i invades the other, j.
    - ``excludes``: the capacity ``K_j / a_ji`` above which j cannot invade i.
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
        """Whether the pair jumps at the two critical capacities, and between them keeps its history."""
        return bool(self.invades > self.excludes and not np.isclose(self.invades, self.excludes, 1e-12, 0))


def hysteresis(pair: Community, species: str, capacities: ArrayLike | None = None) -> Hysteresis:
    """Follow two competitors through the ``capacities`` of one of them (Vandermeer, Fig. 3).

    Growth rates and the coefficients ``a_ij = alpha_ij / alpha_ii`` stay as they are, and an excluded
    species returns as soon as it can invade. By default the capacities run from near zero to well past
    both critical values. Unstable dominance gives hysteresis, and stable dominance a gradual change.
    """
    limits = pair_capacities(pair)
    if (pair.alpha < 0).any():
        raise ValueError("hysteresis needs two competitors, but a coefficient is negative")
    i = positions([species], pair.species)[0]
    j = 1 - i
    felt, dealt = pair.alpha[i, j] / pair.alpha[i, i], pair.alpha[j, i] / pair.alpha[j, j]
    invades, excludes = felt * limits[j], limits[j] / dealt if dealt else np.inf
    if capacities is None:
        largest = 1.5 * max(invades, excludes if dealt else 0, limits[i])
        capacities = np.linspace(0, largest, 601)[1:]
    capacity = finite_array("capacities", capacities)
    if capacity.ndim != 1 or not capacity.size or (capacity <= 0).any():
        raise ValueError("capacities must be a list of positive numbers")

    alone, other, interior = np.zeros((3, len(capacity), 2))
    alone[:, i], other[:, j] = capacity, limits[j]
    interior[:, i], interior[:, j] = capacity - invades, limits[j] - dealt * capacity
    interior /= snapped(1 - felt * dealt, 1) or np.nan
    interior[~(interior > 0).all(axis=1)] = np.nan
    column = capacity[:, None]
    rising = np.where(column >= max(invades, excludes), alone, np.where(column <= invades, other, interior))
    falling = np.where(column <= min(invades, excludes), other, np.where(column >= excludes, alone, interior))
    return Hysteresis(
        pair.species, pair.species[i], capacity, rising, falling, interior, float(invades), float(excludes)
    )


def dominance(community: Community) -> Flags:
    """Whether the row's species excludes the column's from any start.

    One invasion rate may be exactly zero: the isoclines then touch on an axis, and the outer one still wins.
    """
    signs = _invasion_signs(community)
    return signs > signs.T


def carrying_capacities(community: Community) -> Floats:
    if not isinstance(community, Community):
        raise ValueError(f"a Community is needed, not {type(community).__name__}")
    r, crowding = community.r, np.diag(community.alpha)
    for i in np.flatnonzero((r <= 0) | (crowding <= 0))[:1]:
        raise ValueError(
            f"{community.species[i]!r} has no carrying capacity: its r ({r[i]:g}) and its effect on itself "
            f"({crowding[i]:g}) must both be positive. Take a subset without it"
        )
    return r / crowding


def pair_capacities(pair: Community) -> Floats:
    if len(limits := carrying_capacities(pair)) != 2:
        raise ValueError(f"two species are needed, not {len(limits)}: choose them with community.subset")
    return limits


def _invasion_signs(community: Community) -> Floats:
    """Of the row's species, when rare in a monoculture of the column's."""
    monocultures = np.diag(carrying_capacities(community))
    return np.sign(growth_rates(community.r, community.alpha, monocultures)).T
