"""Statistics and measurements on runs and sweeps."""

import sys

import lazy_loader

# The names are listed in __init__.pyi and imported on first use, which keeps start-up quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# A pickle of a `PowerLaw` from an earlier release names this module, for which the package stands in.
sys.modules[f"{__name__}._power_law"] = sys.modules[__name__]
