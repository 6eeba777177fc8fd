"""A Lotka–Volterra community."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_ibm._checks import finite_array, species_names


@dataclass(frozen=True, init=False, eq=False)
class Community:
    """``dN_i/dt = N_i (r_i - sum_j alpha_ij N_j)``: the row of ``alpha`` is the affected species."""

    r: NDArray[np.float64]
    alpha: NDArray[np.float64]
    species: tuple[str, ...]

    def __init__(self, r: ArrayLike, alpha: ArrayLike, species: Iterable[str] | None = None) -> None:
        rates, matrix = finite_array("r", r), finite_array("alpha", alpha)
        if rates.ndim != 1 or matrix.shape != (rates.size, rates.size):
            raise ValueError(f"alpha must be square with a row for each r: {matrix.shape} and {rates.shape}")
        object.__setattr__(self, "r", rates)
        object.__setattr__(self, "alpha", matrix)
        object.__setattr__(self, "species", species_names(species, rates.size))
