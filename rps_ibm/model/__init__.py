"""The rules of the game, the table of transitions that they give, and their numbers at many points."""

from rps_ibm.model._formulas import TIE, Formula, counts_neighbours, evaluate, leaves
from rps_ibm.model._matrix_rules import MatrixRules
from rps_ibm.model._model import Model, Points, check_model, mixed_transitions, transitions_of
from rps_ibm.model._text import settings_of
from rps_ibm.model._transitions import CONSTANT, Transitions

__all__ = [
    "CONSTANT",
    "TIE",
    "Formula",
    "MatrixRules",
    "Model",
    "Points",
    "Transitions",
    "check_model",
    "counts_neighbours",
    "evaluate",
    "leaves",
    "mixed_transitions",
    "settings_of",
    "transitions_of",
]
