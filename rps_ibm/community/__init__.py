"""Lotka–Volterra coexistence theory.

`Community` is in ``lotka_volterra``. It stands on ``dynamics`` and ``outcomes``, ``coefficients`` builds one
from other descriptions, and ``feasibility`` and ``dominance`` measure it.
"""

import sys

import lazy_loader

# The names are listed in __init__.pyi and imported on first use, which keeps start-up quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# A pickle names the module in which its class or function was defined. Those of earlier releases name these
# modules, for which this package stands in, as it has all their public names.
_FORMER_MODULES = (
    "_community",
    "_equilibria",
    "_invasion_graph",
    "_islands",
    "_loops",
    "_matrix_stability",
    "_niches",
    "_reductions",
    "_scan",
    "_structural",
    "_tournament",
    "_trajectory",
    "_triplets",
    "_yodzis",
)
sys.modules.update({f"{__name__}.{former}": sys.modules[__name__] for former in _FORMER_MODULES})
