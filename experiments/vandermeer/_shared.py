"""Coefficients for the scripts of this paper, whose text gives none."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

STABLE: dict[str, Any] = {"strong": 1.3, "weak": 0.4}  # the sum is below 2
UNSTABLE: dict[str, Any] = {"strong": 2.0, "weak": 0.7}  # the product is above 1


def random_winners(rng: np.random.Generator, count: int) -> NDArray[np.bool_]:
    """Return whether the row's species beats the column's, by the toss of a coin for each pair."""
    luck = rng.random((count, count))
    return luck > luck.T


def coefficients(beats: ArrayLike, strong: ArrayLike, weak: ArrayLike) -> NDArray[np.float64]:
    """Return the matrix in which a winner feels the ``weak`` effect, and a loser the ``strong`` one."""
    return np.where(beats, weak, np.where(np.transpose(beats), strong, 1.0))
