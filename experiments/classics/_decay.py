"""The slope of a power law."""

import numpy as np


def decay_exponent(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Return the exponent of the decay between values at two times that are a decade apart."""
    return np.log10(earlier / later)
