"""Population models whose equilibria solve ``r = alpha N`` (Appendix S4 of Saavedra et al. 2017)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import one_of
from rps_ibm.community.labels import PerSpecies, align_by_species, is_table
from rps_ibm.community.lotka_volterra import Community

# A model's rates by name, as a mapping or the columns of a DataFrame; or the values of its only rate.
ModelRates: TypeAlias = Mapping[str, PerSpecies] | PerSpecies

# The names of the rates that each model needs.
RATES = {
    "lotka_volterra": ("r",),
    "carrying_capacity": ("r", "K"),
    "saturating": ("mu", "nu"),
    "discrete": ("r",),
    "annual_plant": ("lambda", "s", "g"),
}


def reduce_model(
    model: str, alpha: ArrayLike, rates: ModelRates, *, species: Iterable[str] | None = None
) -> Community:
    """Return the community with the same equilibria, and signs of invasion rates, as another model.

    With ``C_i = sum_j a_ij N_j``, where ``a`` is the matrix given, the models are:

    - ``"lotka_volterra"`` (r): ``dN_i/dt = N_i (r_i - C_i)``, which is kept as it is.
    - ``"carrying_capacity"`` (r, K): ``dN_i/dt = r_i N_i (1 - C_i / K_i)``; ``alpha_ij = r_i a_ij / K_i``.
    - ``"saturating"`` (mu, nu): ``dN_i/dt = N_i (nu_i / (1 + C_i) - mu_i)``; ``r = nu - mu`` and
      ``alpha_ij = mu_i a_ij``.
    - ``"discrete"`` (r): ``N_i' = N_i exp(r_i - C_i)``, with r and alpha as they are.
    - ``"annual_plant"`` (lambda, s, g), for fecundity, seed survival and germination:
      ``N_i' = N_i ((1 - g_i) s_i + g_i lambda_i / (1 + sum_j a_ij g_j N_j))``;
      ``r = g lambda / (1 - (1 - g) s) - 1`` and ``alpha_ij = a_ij g_j``.

    The last three have dynamics of their own: they share the community's feasibility, but not always its
    stability. See Appendix S4 of Saavedra et al. (2017).

    Args:
        model: One of the names above.
        alpha: The model's matrix a, whose row is the affected species.
        rates: A mapping or a DataFrame with the model's rates, each one number or one for each species.
        species: The names, as for `Community`.

    Raises:
        ValueError: If a rate is missing or out of its range.
    """
    matrix, values, names = align_by_species("alpha", alpha, named_rates(model, rates), species)

    def require_range(
        name: str, vector: Floats, low: float, high: float = math.inf, *, strict: bool = False
    ) -> None:
        too_low = vector <= low if strict else vector < low
        wrong = np.flatnonzero(too_low | (vector > high))
        if len(wrong):
            bounds = f"above {low:g}" if strict else f"at least {low:g}"
            if high < math.inf:
                bounds += f" and at most {high:g}"
            raise ValueError(f"{name} must be {bounds}, but is {vector[wrong[0]]:g} for {names[wrong[0]]!r}")

    if model == "carrying_capacity":
        r, capacities = values
        return Community.from_carrying_capacities(capacities, matrix, r=r, species=names)
    if model == "saturating":
        mu, nu = values
        require_range("the death rate mu", mu, 0, strict=True)
        require_range("the birth rate nu", nu, 0)
        return Community(nu - mu, mu[:, None] * matrix, names)
    if model == "annual_plant":
        fecundity, survival, germination = values
        require_range("the fecundity lambda", fecundity, 0)
        require_range("the seed survival s", survival, 0, 1)
        require_range("the germination rate g", germination, 0, 1, strict=True)
        seeds_lost = 1 - (1 - germination) * survival
        return Community(germination * fecundity / seeds_lost - 1, matrix * germination, names)
    return Community(values[0], matrix, names)


def named_rates(model: str, rates: ModelRates) -> dict[str, PerSpecies]:
    """Return the rates that ``model`` needs, in its order, whatever the case of their names.

    A model with r alone also takes one vector, or a table of one column.
    """
    needed = RATES[one_of("model", model, RATES)]
    given = {}
    if is_table(rates) or isinstance(rates, Mapping):
        given = {name: rates[name] for name in rates}
    by_folded_name = {str(name).casefold(): values for name, values in given.items()}
    if all(name.casefold() in by_folded_name for name in needed):
        return {name: by_folded_name[name.casefold()] for name in needed}
    if len(needed) == 1 and not is_table(rates):
        return {needed[0]: cast(PerSpecies, rates)}  # the keys of a mapping are then species
    if len(needed) == len(by_folded_name) == 1 and is_table(rates):
        return {needed[0]: rates.iloc[:, 0]}
    found = f", not {', '.join(map(str, given))}" if given else ", as a mapping or the columns of a DataFrame"
    raise ValueError(f"the {model} model needs the rates {', '.join(needed)}{found}")
