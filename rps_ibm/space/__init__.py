"""Where individuals live, and who neighbours whom. `Space` lists what can be asked of any space."""

from rps_ibm.space._base import Neighbours, Space, Symmetry, check_sites, check_space
from rps_ibm.space._graph import Graph
from rps_ibm.space._lattice import Lattice
from rps_ibm.space._mixed import Demes, WellMixed
from rps_ibm.space._moves import HEXAGON_ROW_PITCH, NOWHERE, displacements_of, moves_of, targets_of

KINDS_OF_SPACE: tuple[type[Space], ...] = (Lattice, WellMixed, Graph, Demes)  # that a record may name

__all__ = [
    "HEXAGON_ROW_PITCH",
    "KINDS_OF_SPACE",
    "NOWHERE",
    "Demes",
    "Graph",
    "Lattice",
    "Neighbours",
    "Space",
    "Symmetry",
    "WellMixed",
    "check_sites",
    "check_space",
    "displacements_of",
    "moves_of",
    "targets_of",
]
