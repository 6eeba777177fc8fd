"""Population models whose equilibria solve ``r = alpha N`` (Appendix S4 of Saavedra et al. 2017)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import one_of
from rps_ibm.community.labels import aligned
from rps_ibm.community.lotka_volterra import Community

RATES = {
    "lotka_volterra": ("r",),
    "carrying_capacity": ("r", "K"),
    "saturating": ("mu", "nu"),
    "discrete": ("r",),
    "annual_plant": ("lambda", "s", "g"),
}


def reduce_model(
    model: str, alpha: ArrayLike, rates: Any, *, species: Iterable[str] | None = None
) -> Community:
    """The community with the same equilibria, and signs of invasion rates, as another model.

    ``rates`` is a mapping or a DataFrame with the model's rates, each one number or one for each species.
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
    """
    matrix, values, names = aligned("alpha", alpha, named_rates(model, rates), species)

    def require(
        name: str, vector: Floats, low: float, high: float = math.inf, *, strict: bool = False
    ) -> None:
        if len(wrong := np.flatnonzero((vector < low) | (vector > high) | (strict & (vector == low)))):
            bounds = f"{'above' if strict else 'at least'} {low:g}"
            bounds += f" and at most {high:g}" if high < math.inf else ""
            raise ValueError(f"{name} must be {bounds}, but is {vector[wrong[0]]:g} for {names[wrong[0]]!r}")

    if model == "carrying_capacity":
        return Community.from_carrying_capacities(values[1], matrix, r=values[0], species=names)
    if model == "saturating":
        mu, nu = values
        require("the death rate mu", mu, 0, strict=True)
        require("the birth rate nu", nu, 0)
        return Community(nu - mu, mu[:, None] * matrix, names)
    if model == "annual_plant":
        fecundity, survival, germination = values
        require("the fecundity lambda", fecundity, 0)
        require("the seed survival s", survival, 0, 1)
        require("the germination rate g", germination, 0, 1, strict=True)
        seeds_lost = 1 - (1 - germination) * survival
        return Community(germination * fecundity / seeds_lost - 1, matrix * germination, names)
    return Community(values[0], matrix, names)


def named_rates(model: str, rates: Any) -> dict[str, Any]:
    """The rates that ``model`` needs, in its order. A model with r alone also takes one vector or column."""
    needed = RATES[one_of("model", model, RATES)]
    has_names = isinstance(rates, Mapping) or hasattr(rates, "columns")
    given = {str(name).casefold(): rates[name] for name in rates} if has_names else {}
    if all(name.casefold() in given for name in needed):
        return {name: given[name.casefold()] for name in needed}
    if len(needed) == 1 and not hasattr(rates, "columns"):
        return {needed[0]: rates}
    if len(needed) == len(given) == 1:
        return {needed[0]: rates.iloc[:, 0]}
    found = f", not {', '.join(map(str, rates))}" if given else ", as a mapping or the columns of a DataFrame"
    raise ValueError(f"the {model} model needs the rates {', '.join(needed)}{found}")
