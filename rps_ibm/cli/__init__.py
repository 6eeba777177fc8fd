"""The ``rps-ibm`` command: parse, call the library, print.

These modules import the library inside their functions, so that ``--help`` is instant.
"""

from rps_ibm.cli._main import main

__all__ = ["main"]
