"""The rules of the game, and their numbers at many parameter points."""

from rps_ibm.model._formulas import TIE, Formula, evaluate, leaves
from rps_ibm.model._model import (
    Model,
    ReactionModel,
    check_model,
    mixed_transitions,
    model_at,
    parameters_of,
    points_of,
    record_of,
    table_size,
    text_of,
    transitions_of,
)
from rps_ibm.model._parameters import Points
from rps_ibm.model._transitions import CONSTANT, Transitions

__all__ = [
    "CONSTANT",
    "TIE",
    "Formula",
    "Model",
    "Points",
    "ReactionModel",
    "Transitions",
    "check_model",
    "evaluate",
    "leaves",
    "mixed_transitions",
    "model_at",
    "parameters_of",
    "points_of",
    "record_of",
    "table_size",
    "text_of",
    "transitions_of",
]
