"""Exact, fast simulation and theory of cyclic (rock–paper–scissors) competition.

The public interface is the names in ``__all__`` here and in ``rps_ibm.analysis``,
``rps_ibm.community`` and ``rps_ibm.viz``. Everything else may change.
"""

import lazy_loader

# The names are listed in __init__.pyi and imported on first use, which keeps start-up quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
